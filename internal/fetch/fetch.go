// Package fetch downloads from the hosts that a user named, and from no others.
package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/csarfs/csarfs/internal/claim"
	"github.com/csarfs/csarfs/internal/fault"
)

const (
	attempts     = 3
	firstPause   = 250 * time.Millisecond
	maxRedirects = 10
	// A server must send this much in each Timeout, or it could hold on for ever by dripping bytes.
	leastProgress = 1 << 10
)

// ErrStorage is wrapped by errors that are this machine's and not the server's.
var ErrStorage = errors.New("cannot store the download")

// A Client downloads over HTTP and HTTPS.
type Client struct {
	Hosts    []string // HOST, for any port, or HOST:PORT
	Limit    int64
	Timeout  time.Duration
	Progress claim.Progress
}

// final marks an error that another attempt would meet again.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// CheckHosts refuses a host that no URI could match.
func (c Client) CheckHosts() error {
	for _, host := range c.Hosts {
		if host == "" || strings.ContainsAny(host, "/@* ") {
			return fault.Usage.Errorf("--fetch takes HOST or HOST:PORT, such as images.example.com", "--fetch %q is not a host", host)
		}
	}
	return nil
}

func (c Client) allow(uri *url.URL) error {
	port, supported := map[string]string{"http": "80", "https": "443"}[uri.Scheme]
	if !supported {
		return final{fmt.Errorf("only HTTP and HTTPS are fetched, not %q", uri.Scheme)}
	}
	withPort := net.JoinHostPort(uri.Hostname(), cmp.Or(uri.Port(), port))
	if !slices.ContainsFunc(c.Hosts, func(host string) bool {
		return strings.EqualFold(strings.Trim(host, "[]"), uri.Hostname()) || strings.EqualFold(host, withPort)
	}) {
		return final{fmt.Errorf("the host %s is not named by --fetch", uri.Host)}
	}
	return nil
}

// Get downloads into a file that has no name: only this process can reach it,
// and it is gone when the process is.
func (c Client) Get(uri *url.URL) (*os.File, int64, error) {
	if err := c.allow(uri); err != nil {
		return nil, 0, err
	}
	for attempt := 1; ; attempt++ {
		file, err := os.CreateTemp("", "csarfs-")
		if err == nil {
			err = os.Remove(file.Name())
		}
		if err != nil {
			return nil, 0, fmt.Errorf("%w: %w", ErrStorage, err)
		}
		size, err := c.download(uri, file)
		if err == nil {
			return file, size, nil
		}
		file.Close()
		if attempt == attempts || errors.As(err, new(final)) {
			return nil, 0, err
		}
		time.Sleep(firstPause << (attempt - 1))
	}
}

func (c Client) download(uri *url.URL, file *os.File) (int64, error) {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	watchdog := time.AfterFunc(c.Timeout, func() { cancel(fmt.Errorf("the server stalled for %v", c.Timeout)) })
	defer watchdog.Stop()

	response, err := c.request(ctx, uri)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	tooLarge := final{fmt.Errorf("it is larger than --fetch-limit, %d bytes", c.Limit)}
	switch code := response.StatusCode; {
	case code >= 500, code == http.StatusTooManyRequests:
		return 0, fmt.Errorf("the server answered %s", response.Status)
	case code != http.StatusOK:
		return 0, final{fmt.Errorf("the server answered %s", response.Status)}
	case response.ContentLength > c.Limit:
		return 0, tooLarge
	}

	add, end := c.Progress("fetching "+uri.Redacted(), response.ContentLength)
	defer end()
	buffer := make([]byte, 256<<10)
	for size, lastProgress := int64(0), int64(0); ; {
		n, err := response.Body.Read(buffer)
		if size += int64(n); size > c.Limit {
			return 0, tooLarge
		}
		if _, err := file.Write(buffer[:n]); err != nil {
			return 0, final{fmt.Errorf("%w: %w", ErrStorage, fault.Cause(err))}
		}
		if add(n); size-lastProgress >= leastProgress {
			lastProgress = size
			watchdog.Reset(c.Timeout)
		}
		if err == io.EOF {
			return size, nil
		}
		if err != nil {
			return 0, fmt.Errorf("the download broke off: %w", cmp.Or(context.Cause(ctx), err))
		}
	}
}

func (c Client) request(ctx context.Context, uri *url.URL) (*http.Response, error) {
	client := http.Client{
		// The digest is of the bytes as stored, so they must not be decompressed on the way.
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableCompression: true, DisableKeepAlives: true},
		CheckRedirect: func(next *http.Request, before []*http.Request) error {
			if len(before) > maxRedirects {
				return final{errors.New("too many redirects")}
			}
			if err := c.allow(next.URL); err != nil {
				return fmt.Errorf("it redirects elsewhere: %w", err)
			}
			return nil
		},
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, uri.String(), nil)
	if err != nil {
		return nil, final{err}
	}
	response, err := client.Do(request)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = cmp.Or(context.Cause(ctx), wrapped.Err)
	}
	return response, err
}
