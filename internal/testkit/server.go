package testkit

import (
	"encoding/pem"
	"fmt"
	"hash/crc32"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A Server serves files on the loopback address, by ranges and to GET alone. It counts what it sends.
type Server struct {
	*httptest.Server
	Host string
	CA   string // the file of its certificate, if it has TLS

	sent        atomic.Int64
	connections atomic.Int64
	mu          sync.Mutex
	files       Files
	fault       Fault
	requests    []*http.Request
}

// A Fault answers the nth request since it was set, from 1. serve gives the right answer.
type Fault func(w http.ResponseWriter, r *http.Request, nth int, serve http.HandlerFunc)

// Serve starts a server that is stopped when the test ends.
func Serve(t testing.TB, files Files) *Server { return serve(t, files, (*httptest.Server).Start) }

// ServeTLS is Serve for HTTPS.
func ServeTLS(t testing.TB, files Files) *Server {
	s := serve(t, files, (*httptest.Server).StartTLS)
	s.CA = Write(t, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw})))
	return s
}

func serve(t testing.TB, files Files, start func(*httptest.Server)) *Server {
	s := &Server{files: files}
	s.Server = httptest.NewUnstartedServer(s)
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	start(s.Server)
	s.Host = s.Listener.Addr().String()
	t.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
	})
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, r)
	fault, nth, files := s.fault, len(s.requests), s.files
	s.mu.Unlock()
	serve := func(w http.ResponseWriter, r *http.Request) {
		content, found := files[strings.TrimPrefix(r.URL.Path, "/")]
		switch {
		case r.Method != http.MethodGet:
			w.WriteHeader(http.StatusForbidden)
		case !found:
			http.NotFound(w, r)
		default:
			w.Header().Set("ETag", fmt.Sprintf(`"%x"`, crc32.ChecksumIEEE([]byte(content[:min(len(content), 4096)]+content[max(len(content)-4096, 0):]))))
			http.ServeContent(w, r, "", time.Unix(1_700_000_000, 0), strings.NewReader(content))
		}
	}
	w = &tap{ResponseWriter: w, write: func(w io.Writer, p []byte) (int, error) {
		s.sent.Add(int64(len(p)))
		return w.Write(p)
	}}
	if fault == nil {
		serve(w, r)
	} else {
		fault(w, r, nth, serve)
	}
}

// Set replaces the files.
func (s *Server) Set(files Files) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files = files
}

// Fail sets a fault, or none, and starts the counts again.
func (s *Server) Fail(fault Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault, s.requests = fault, nil
	s.sent.Store(0)
	s.connections.Store(0)
}

// Requests returns those since the last Fail.
func (s *Server) Requests() []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

// Sent returns the bytes of content since the last Fail.
func (s *Server) Sent() int64 { return s.sent.Load() }

// Connections returns how many have been made since the last Fail.
func (s *Server) Connections() int64 { return s.connections.Load() }

type tap struct {
	http.ResponseWriter
	write  func(io.Writer, []byte) (int, error)
	header func(http.Header)
}

func (t *tap) Unwrap() http.ResponseWriter { return t.ResponseWriter }
func (t *tap) Write(p []byte) (int, error) { return t.write(t.ResponseWriter, p) }

func (t *tap) WriteHeader(status int) {
	if t.header != nil {
		t.header(t.Header())
	}
	t.ResponseWriter.WriteHeader(status)
}

// Status answers every request so. The header is given as pairs.
func Status(status int, header ...string) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ int, _ http.HandlerFunc) {
		for pair := range slices.Chunk(header, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
	}
}

// Only applies a fault to the requests from one number to another.
func Only(from, to int, fault Fault) Fault {
	return func(w http.ResponseWriter, r *http.Request, nth int, serve http.HandlerFunc) {
		if from <= nth && nth <= to {
			fault(w, r, nth, serve)
		} else {
			serve(w, r)
		}
	}
}

// Stall never answers.
func Stall(_ http.ResponseWriter, r *http.Request, _ int, _ http.HandlerFunc) { <-r.Context().Done() }

// NoRanges sends the whole file, whatever is asked for.
func NoRanges(w http.ResponseWriter, r *http.Request, _ int, serve http.HandlerFunc) {
	r = r.Clone(r.Context())
	r.Header.Del("Range")
	serve(w, r)
}

// Cut closes the connection after so many bytes of each answer.
func Cut(bytes int) Fault {
	return func(w http.ResponseWriter, r *http.Request, _ int, serve http.HandlerFunc) {
		left := bytes
		serve(&tap{ResponseWriter: w, write: func(to io.Writer, p []byte) (int, error) {
			n, err := to.Write(p[:min(len(p), left)])
			if left -= n; n < len(p) {
				_ = http.NewResponseController(w).Flush() // the connection is to break anyway
				panic(http.ErrAbortHandler)
			}
			return n, err
		}}, r)
	}
}

// Rewrite changes the header of each answer.
func Rewrite(edit func(http.Header)) Fault {
	return func(w http.ResponseWriter, r *http.Request, _ int, serve http.HandlerFunc) {
		serve(&tap{w, io.Writer.Write, edit}, r)
	}
}

// Redirect sends every request to the same path below another URL, with a query string.
func Redirect(to, query string) Fault {
	return func(w http.ResponseWriter, r *http.Request, _ int, _ http.HandlerFunc) {
		http.Redirect(w, r, to+r.URL.Path+"?"+query, http.StatusFound)
	}
}
