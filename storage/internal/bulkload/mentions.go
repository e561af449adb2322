package bulkload

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"github.com/sgpd/sgpd/internal/extsort"
)

// An emitMention receives an id's key with its generation and number.
type emitMention func(key []byte, mention uint64) error

func writeMentions(runs *extsort.Runs, fill func(emitMention) error) error {
	out := spool{runs: *runs}
	defer func() { *runs = out.runs }()
	err := fill(func(key []byte, mention uint64) error {
		frame := binary.LittleEndian.AppendUint64(out.frame, mention)
		return out.extend(append(binary.LittleEndian.AppendUint16(frame, uint16(len(key))), key...))
	})
	return errors.Join(err, out.endRun())
}

type mentionReader struct {
	run       *extsort.RunReader
	leaf      int // its place in the tree
	key, rest []byte
	mention   uint64
	// head is the key's first bytes, as numbers that compare alike.
	head [3]uint64
}

func (r *mentionReader) next() (err error) {
	if len(r.rest) == 0 {
		if r.rest, err = r.run.Frame(); err != nil {
			return err
		}
	}
	end := 10 + int(binary.LittleEndian.Uint16(r.rest[8:]))
	r.mention, r.key, r.rest = binary.LittleEndian.Uint64(r.rest), r.rest[10:end], r.rest[end:]
	var head [24]byte
	copy(head[:], r.key)
	r.head = [3]uint64{binary.BigEndian.Uint64(head[:]), binary.BigEndian.Uint64(head[8:]), binary.BigEndian.Uint64(head[16:])}
	return nil
}

func (r *mentionReader) before(other *mentionReader) bool {
	for i, word := range r.head {
		if word != other.head[i] {
			return word < other.head[i]
		}
	}
	order := bytes.Compare(r.key, other.key)
	return order < 0 || order == 0 && r.mention < other.mention
}

// mergeMentions emits the runs' mentions in order, through a tree of losers in which nil has ended.
func mergeMentions(runs []*extsort.RunReader, emit emitMention) error {
	k := len(runs)
	advance := func(r *mentionReader) (*mentionReader, error) {
		if err := r.next(); errors.Is(err, io.EOF) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		return r, nil
	}
	beats := func(a, b *mentionReader) bool { return a != nil && (b == nil || a.before(b)) }
	winners, losers := make([]*mentionReader, 2*k+2), make([]*mentionReader, k)
	for i, run := range runs {
		var err error
		if winners[k+i], err = advance(&mentionReader{run: run, leaf: k + i}); err != nil {
			return err
		}
	}
	for node := k - 1; node > 0; node-- {
		if winners[node], losers[node] = winners[2*node], winners[2*node+1]; beats(losers[node], winners[node]) {
			winners[node], losers[node] = losers[node], winners[node]
		}
	}
	for winner := winners[1]; winner != nil; {
		leaf, err := winner.leaf, emit(winner.key, winner.mention)
		if err == nil {
			winner, err = advance(winner)
		}
		if err != nil {
			return err
		}
		for node := leaf / 2; node > 0; node /= 2 {
			if beats(losers[node], winner) {
				winner, losers[node] = losers[node], winner
			}
		}
	}
	return nil
}
