package cli

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/client"
)

const mostThreads = 1024

// settings are the flags that every command takes. Zero means the default.
type settings struct {
	data    string
	budget  size
	threads int

	server, tokenFile, caFile string
	serverURL                 *url.URL // nil unless commands go to the daemon that server names
}

func (s *settings) addFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVar(&s.data, "data", "./sgpd-data", "keep the store in `DIR` [$SGPD_DATA]")
	flags.Var(&s.budget, "budget", "most memory to use, such as 500MB or 64GiB [$SGPD_BUDGET] (default half of the machine's)")
	flags.IntVar(&s.threads, "threads", 0, "work on `N` threads [$SGPD_THREADS] (default one for each processor)")
	flags.StringVar(&s.server, "server", "", "use the daemon at `URL` in place of a folder [$SGPD_SERVER]")
	flags.StringVar(&s.tokenFile, "token-file", "", "read the daemon's token from `FILE` [$SGPD_TOKEN_FILE] (default $SGPD_TOKEN)")
	flags.StringVar(&s.caFile, "ca-file", "", "trust the authority in the PEM `FILE` for --server [$SGPD_CA_FILE]")
	cobra.CheckErr(root.MarkPersistentFlagDirname("data"))
}

// resolve takes from the environment what the flags left out.
func (s *settings) resolve(flags *pflag.FlagSet) error {
	for _, name := range []string{"data", "budget", "threads", "server", "token-file", "ca-file"} {
		variable := "SGPD_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		if value := os.Getenv(variable); value != "" && !flags.Changed(name) {
			if err := flags.Lookup(name).Value.Set(value); err != nil {
				return fmt.Errorf("invalid value %q in %s: %w", value, variable, err)
			}
		}
	}
	switch {
	case s.data == "":
		return errors.New("--data is empty")
	case s.threads < 0 || s.threads > mostThreads:
		return fmt.Errorf("--threads %d is not from 1 to %d", s.threads, mostThreads)
	}
	return s.resolveServer(flags)
}

// resolveServer chooses between a folder and a daemon: a flag beats a variable,
// and of two variables the daemon's wins.
func (s *settings) resolveServer(flags *pflag.FlagSet) (err error) {
	switch {
	case s.server != "" && flags.Changed("server") && flags.Changed("data"):
		return errors.New("give --data or --server, not both")
	case s.server == "" || flags.Changed("data"):
		return nil
	}
	if s.serverURL, err = client.ParseURL(s.server); err != nil {
		return fmt.Errorf("invalid --server or SGPD_SERVER: %w", err)
	}
	return nil
}

// A size is a flag that holds a positive number of bytes.
type size int64

func (s *size) Set(text string) error {
	bytes, err := humanize.ParseBytes(text)
	if err != nil || bytes == 0 || bytes > 1<<60 || strings.Contains(text, ",") {
		return errors.New("want a size such as 500MB or 64GiB")
	}
	*s = size(bytes)
	return nil
}

func (s *size) String() string { return strconv.FormatInt(int64(*s), 10) }
func (*size) Type() string     { return "SIZE" }

// A count is a flag that holds a number of things, such as 5000, 1e6 or 42.5B.
type count int64

var countSuffixes = strings.NewReplacer("K", "e3", "M", "e6", "B", "e9", "G", "e9", "T", "e12")

func (c *count) Set(text string) error {
	n, err := strconv.ParseFloat(countSuffixes.Replace(strings.ToUpper(text)), 64)
	if err != nil || n < 0 || n > 1e15 || n != math.Trunc(n) {
		return errors.New("want a count such as 5000, 20M or 1.5B")
	}
	*c = count(n)
	return nil
}

func (c *count) String() string { return strconv.FormatInt(int64(*c), 10) }
func (*count) Type() string     { return "N" }

// completeWith has the shell offer the choices for a flag.
func completeWith(command *cobra.Command, flag string, choices ...string) {
	cobra.CheckErr(command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}
