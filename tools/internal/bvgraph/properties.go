package bvgraph

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/magiconair/properties"

	"github.com/sgpd/sgpd/tools/internal/graphio"
)

const (
	maxPropertiesSize = 1 << 20
	maxWindow         = 1 << 16

	intClass = "it.unimi.dsi.webgraph.BVGraph"
	bigClass = "it.unimi.dsi.big.webgraph.BVGraph"
)

// parameters are the contents of a .properties file that a reader needs.
type parameters struct {
	nodes, arcs uint64
	window      uint64
	minInterval uint64
	bits        uint64 // the least that the records take; 0 if not stated
	little      bool

	outdegrees, references, blockCount, blocks, intervals, residuals code
}

func parseProperties(data []byte) (parameters, error) {
	if len(data) > maxPropertiesSize {
		return parameters{}, fmt.Errorf("larger than %d bytes", maxPropertiesSize)
	}
	loader := properties.Loader{Encoding: properties.ISO_8859_1, DisableExpansion: true}
	// The loader does not continue a line across CRLF.
	loaded, err := loader.LoadBytes([]byte(strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(string(data))))
	if err != nil {
		return parameters{}, err
	}
	keys := loaded.Map()
	for key, value := range keys {
		keys[key] = strings.TrimSpace(value)
	}
	switch class := strings.TrimPrefix(keys["graphclass"], "class "); class {
	case intClass, bigClass:
	case "":
		return parameters{}, errors.New("graphclass is missing: this does not describe a BVGraph")
	default:
		return parameters{}, fmt.Errorf("graphclass %s is not supported, only BVGraph", class)
	}

	number := func(key, fallback string, least, most uint64) uint64 {
		value, ok := keys[key]
		if !ok {
			value = fallback
		}
		n, parseErr := strconv.ParseUint(value, 10, 64)
		switch {
		case err != nil:
		case value == "":
			err = fmt.Errorf("%s is missing", key)
		case parseErr != nil || n < least || n > most:
			err = fmt.Errorf("%s=%s: must be a number from %d to %d", key, value, least, most)
		}
		return n
	}
	var p parameters
	version := number("version", "0", 0, 1)
	p.nodes = number("nodes", "", 0, graphio.MaxVertices)
	p.arcs = number("arcs", "", 0, p.nodes*p.nodes)
	p.window = number("windowsize", "7", 0, maxWindow)
	p.minInterval = number("minintervallength", "4", 0, graphio.MaxVertices)
	zetaK := number("zetak", "3", 1, 1<<31)
	if err != nil {
		return p, err
	}
	p.bits = statedBits(keys)

	order, stated := keys["endianness"]
	p.little = order == "little"
	if stated && !p.little && order != "big" {
		return p, fmt.Errorf("endianness=%s: must be big or little", order)
	}
	if err := p.setCodes(keys["compressionflags"], zetaK, stated || version == 1); err != nil {
		return p, fmt.Errorf("compressionflags: %w", err)
	}
	return p, nil
}

// statedBits reads the size of the records from the optional statistics.
func statedBits(keys map[string]string) uint64 {
	stated := func(key string) uint64 {
		n, err := strconv.ParseUint(keys[key], 10, 60)
		if err != nil {
			return 0
		}
		return n
	}
	var sum uint64
	for _, part := range []string{"outdegrees", "references", "blocks", "intervals", "residuals"} {
		sum += stated("bitsfor" + part)
	}
	return max(sum, stated("length"))
}

// rustOnly finds the flags that the Java library does not have.
var rustOnly = regexp.MustCompile(`INTERVALS_|_(?:ZETA\d|OMEGA|PI\d)`)

// setCodes applies compressionflags. In files from the Rust library, BLOCKS
// names the code of the block count too.
func (p *parameters) setCodes(flags string, zetaK uint64, rust bool) error {
	p.references, p.residuals = code{family: unary}, code{zeta, zetaK}
	fields := map[string]*code{
		"OUTDEGREES": &p.outdegrees, "REFERENCES": &p.references, "BLOCK_COUNT": &p.blockCount, "BLOCKS": &p.blocks,
		"INTERVALS": &p.intervals, "RESIDUALS": &p.residuals, "OFFSETS": new(code),
	}
	for flag := range strings.SplitSeq(flags, "|") {
		flag = strings.TrimSpace(flag)
		if flag == "" {
			continue
		}
		cut := strings.LastIndexByte(flag, '_')
		field := fields[flag[:max(cut, 0)]]
		if field == nil {
			return fmt.Errorf("unknown flag %q", flag)
		}
		var err error
		if *field, err = parseCode(flag[cut+1:], zetaK); err != nil {
			return err
		}
	}
	if (rust || rustOnly.MatchString(flags)) && !strings.Contains(flags, "BLOCK_COUNT") {
		p.blockCount = p.blocks
	}
	return nil
}
