package limit

import (
	"strings"
	"testing"

	kit "github.com/csarfs/csarfs/internal/testkit"
)

func TestReadAllStopsJustPastTheLimit(t *testing.T) {
	four := Limit{4, "four bytes"}
	data, err := four.ReadAll(strings.NewReader("1234"))
	kit.Check(t, err)
	kit.Equal(t, "at the limit", string(data), "1234")

	long := strings.NewReader("1234567")
	data, err = four.ReadAll(long)
	kit.Fails(t, err, "over the limit of four bytes")
	kit.Equal(t, "what is returned", len(data), 0)
	kit.Equal(t, "what is left unread", long.Len(), 2)
}
