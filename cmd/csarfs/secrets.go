package main

import (
	"os"
	"regexp"
	"strings"

	"github.com/csarfs/csarfs/internal/fault"
	"github.com/csarfs/csarfs/internal/fetch"
)

// An address may be given where a path belongs, or be mistyped, and an error would then quote it as a path.
var secretInWord = regexp.MustCompile(`:[^@]*@|\?.*=`)

// hideMisplacedSecrets returns err without the password or query of any such word of the command line.
func hideMisplacedSecrets(err error) error {
	var pairs []string
	for _, word := range os.Args[1:] {
		if _, value, joined := strings.Cut(word, "="); joined && strings.HasPrefix(word, "--") {
			word = value
		}
		if _, missing := os.Lstat(word); missing != nil && secretInWord.MatchString(word) {
			shown := fetch.Shown(word)
			if strings.Contains(shown, "@") { // it is too malformed to be taken apart
				shown = "..." + shown[strings.LastIndex(shown, "@"):]
			}
			pairs = append(pairs, word, shown)
		}
	}
	hide := strings.NewReplacer(pairs...).Replace
	kind, hint := fault.Explain(err)
	return kind.Errorf(hide(hint), "%s", hide(err.Error()))
}
