// Command release builds the archives of a release, and their checksums. Run it
// at the root of the module:
//
//	go run ./internal/release
//
// The same source, version and Go toolchain give the same bytes on any machine.
package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/google/renameio/v2"
)

const (
	mainPackage     = "./cmd/sgpd"
	profile         = "cmd/sgpd/release.pgo"
	versionVariable = "github.com/sgpd/sgpd/cmd/sgpd/cli.release"
)

var platforms = []string{"darwin/amd64", "darwin/arm64", "linux/amd64", "linux/arm64"}

// A version goes into file names and the linker's flags.
var validVersion = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.+-]*$`)

type release struct {
	version, out string
	platforms    []string
	pgo          bool
}

func main() {
	var r release
	flag.StringVar(&r.version, "version", "", "the `version` that the program prints (default from git describe)")
	flag.StringVar(&r.out, "out", "dist", "write into this `folder`")
	flag.BoolVar(&r.pgo, "pgo", true, "optimise by "+profile+", which takes minutes for each platform")
	list := flag.String("platforms", strings.Join(platforms, ","), "build for this `list`")
	flag.Parse()
	r.platforms = strings.Split(*list, ",")

	log.SetFlags(0)
	log.SetPrefix("release: ")
	if flag.NArg() > 0 {
		log.Fatalf("unexpected argument %q: a version goes in -version", flag.Arg(0))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := r.build(ctx)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

// prepare refuses what would otherwise fail after a long build, and finds the version.
func (r *release) prepare(ctx context.Context) (err error) {
	if _, err := os.Stat(mainPackage); err != nil {
		return fmt.Errorf("run this at the root of the module: %w", err)
	}
	for _, platform := range r.platforms {
		if !slices.Contains(platforms, platform) {
			return fmt.Errorf("unknown platform %q: the platforms are %s", platform, strings.Join(platforms, ", "))
		}
	}
	if _, err := os.Stat(profile); err != nil && r.pgo {
		return fmt.Errorf("%w; give -pgo=false to build without a profile", err)
	}
	if r.version == "" {
		if r.version, err = output(exec.CommandContext(ctx, "git", "describe", "--tags", "--match", "v[0-9]*", "--always", "--dirty")); err != nil {
			return fmt.Errorf("give -version, since git has none: %w", err)
		}
	}
	if !validVersion.MatchString(r.version) {
		return fmt.Errorf("the version %q is not like v1.2.3", r.version)
	}
	return os.MkdirAll(r.out, 0o777)
}

func (r *release) build(ctx context.Context) error {
	if err := r.prepare(ctx); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, platform := range r.platforms {
		name := "sgpd_" + r.version + "_" + strings.ReplaceAll(platform, "/", "_")
		log.Println("building", name)
		files, err := contents(ctx, platform)
		if err != nil {
			return err
		}
		if files[programName], err = r.compile(ctx, platform); err != nil {
			return err
		}
		archive, err := pack(name, files)
		if err != nil {
			return err
		}
		if err := renameio.WriteFile(filepath.Join(r.out, name+".tar.gz"), archive, 0o666); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s.tar.gz\n", sha256.Sum256(archive), name)
	}
	fmt.Print(&sums)
	return renameio.WriteFile(filepath.Join(r.out, "SHA256SUMS"), sums.Bytes(), 0o666)
}

func (r *release) compile(ctx context.Context, platform string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "sgpd-release")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	program, pgo := filepath.Join(dir, programName), "off"
	if r.pgo {
		pgo = profile
	}
	_, err = output(goCommand(ctx, platform, "build", "-trimpath", "-buildvcs=false", "-pgo", pgo,
		"-ldflags", "-s -w -X "+versionVariable+"="+r.version, "-o", program, mainPackage))
	if err != nil {
		return nil, err
	}
	return os.ReadFile(program)
}

// goCommand overrides the settings of the caller that would change what is built.
func goCommand(ctx context.Context, platform string, args ...string) *exec.Cmd {
	system, architecture, _ := strings.Cut(platform, "/")
	command := exec.CommandContext(ctx, "go", args...)
	command.Env = append(os.Environ(), "GOOS="+system, "GOARCH="+architecture, "CGO_ENABLED=0",
		"GOAMD64=v1", "GOARM64=v8.0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOEXPERIMENT=", "GOFIPS140=off")
	return command
}

func output(command *exec.Cmd) (string, error) {
	out, err := command.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w\n%s", command, err, bytes.TrimSpace(exit.Stderr))
	}
	return strings.TrimSpace(string(out)), err
}
