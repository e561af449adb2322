package mutlog

import (
	"testing"

	"github.com/sgpd/sgpd/internal/testutil/compat"
)

func TestTheMembersOfAPositionAreKept(t *testing.T) {
	compat.Check(t, "../../api/logs.txt", compat.Members[position]("position "))
}
