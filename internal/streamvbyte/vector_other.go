//go:build !amd64 || purego

package streamvbyte

func packVector(_, _ []byte, _ []uint32, _ bool, _ uint32) (done, used int) { return 0, 0 }

func (*stream) readVector([]uint32) int               { return 0 }
func (*stream) readDeltasVector([]uint32, uint32) int { return 0 }
func (*stream) readTotalsVector([]uint16) int         { return 0 }
func (*stream) readFloatsVector([]float64) int        { return 0 }
