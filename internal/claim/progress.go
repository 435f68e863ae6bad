package claim

// Progress starts a display of work on total bytes, or -1 if that is unknown.
// It returns functions that count bytes done, from any goroutine, and end it.
type Progress = func(label string, total int64) (add func(n int), end func())

// Silent is the Progress that shows nothing.
func Silent(string, int64) (add func(int), end func()) { return func(int) {}, func() {} }
