package lint

import (
	"regexp"
	"strings"
	"time"
)

// timeSyntax is the grammar of RFC 3339, with the seconds optional. time.Parse alone
// takes an hour of one digit, a comma before the fraction, and an offset of +24:60.
var timeSyntax = regexp.MustCompile(`^(\d{4}-\d\d-\d\dT\d\d:\d\d)(?::([0-5]\d|60)(?:\.\d+)?)?(Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)$`)

// readTime reports whether a value is a time that can occur, and whether it gives seconds.
func readTime(value string) (valid, hasSeconds bool) {
	parts := timeSyntax.FindStringSubmatch(strings.ToUpper(value))
	if parts == nil {
		return false, false
	}
	minute, err := time.Parse("2006-01-02T15:04Z07:00", parts[1]+parts[3])
	// A leap second can only be the last of a month, in UTC.
	endsMonth := minute.UTC().Add(time.Minute).Format("02 15:04") == "01 00:00"
	return err == nil && (parts[2] != "60" || endsMonth), parts[2] != ""
}
