package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strconv"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

const (
	shortestPause = 50 * time.Millisecond
	longestPause  = time.Minute
)

// A request can be sent more than once.
type request struct {
	method, route string
	header        http.Header
	body          []byte
	// changes marks a batch. It goes on though the context ends, so that its outcome is known.
	changes bool
}

func get(route string) request { return request{method: http.MethodGet, route: route} }

func withBody(method, route, mediaType string, body []byte) request {
	return request{method: method, route: route, header: http.Header{"Content-Type": {mediaType}}, body: body}
}

func withJSON[T api.Spec | api.Window | api.Plan](method, route string, value T) request {
	body, _ := json.Marshal(value) // these types cannot fail
	return withBody(method, route, "application/json", body)
}

// send returns the reply to a request that succeeded. It waits for as long as
// the daemon says that it is busy or starting.
func (c *Client) send(ctx context.Context, r request) (*http.Response, error) {
	for {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		reply, err := c.attempt(ctx, r)
		if err != nil || reply.StatusCode/100 == 2 {
			return reply, err
		}
		err = c.refusalOf(reply)
		reply.Body.Close()
		delay, ok := retryAfter(reply)
		if !ok {
			return nil, err
		}
		c.tell(err.Error())
		pause(ctx, delay)
	}
}

// attempt sends a request once. It follows no redirect, which could take the token elsewhere.
func (c *Client) attempt(ctx context.Context, r request) (*http.Response, error) {
	if r.changes {
		ctx = context.WithoutCancel(ctx)
	}
	out, err := http.NewRequestWithContext(ctx, r.method, c.base+r.route, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	if r.changes {
		out.GetBody = nil // or the transport would send it again unseen
	}
	maps.Copy(out.Header, r.header)
	if c.options.Token != "" {
		out.Header.Set("Authorization", "Bearer "+c.options.Token)
	}
	if c.instance != "" {
		out.Header.Set(api.InstanceHeader, c.instance)
	}
	reply, err := c.transport.RoundTrip(out)
	if err != nil {
		return nil, c.lost(ctx, err)
	}
	if reply.StatusCode/100 == 2 && reply.Header.Get(api.InstanceHeader) == "" {
		reply.Body.Close()
		return nil, fmt.Errorf("%s answers, but is not an sgpd daemon", c.base)
	}
	reply.Body = replyBody{reply.Body, func(err error) error { return c.lost(ctx, err) }}
	return reply, nil
}

// A replyBody tells its errors apart from those of whatever it is copied to.
type replyBody struct {
	io.ReadCloser
	explain func(error) error
}

func (b replyBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = b.explain(err)
	}
	return n, err
}

func retryAfter(reply *http.Response) (time.Duration, bool) {
	if reply.StatusCode != http.StatusTooManyRequests && reply.StatusCode != http.StatusServiceUnavailable {
		return 0, false
	}
	text := reply.Header.Get("Retry-After")
	delay, ok := time.Second, reply.StatusCode == http.StatusTooManyRequests
	if seconds, err := strconv.ParseUint(text, 10, 31); err == nil {
		delay, ok = time.Duration(seconds)*time.Second, true
	} else if when, err := http.ParseTime(text); err == nil {
		delay, ok = time.Until(when), true
	}
	return min(max(delay, shortestPause), longestPause), ok
}

func pause(ctx context.Context, delay time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(delay):
	}
}

func (c *Client) tell(reason string) {
	const mostReasons = 16
	if c.options.Waiting != nil && !c.told[reason] && len(c.told) < mostReasons {
		c.told[reason] = true
		c.options.Waiting(reason)
	}
}

// do sends a request whose reply says nothing more than that it succeeded.
func (c *Client) do(ctx context.Context, r request) error { return c.copy(ctx, r, io.Discard) }

func (c *Client) copy(ctx context.Context, r request, w io.Writer) error {
	reply, err := c.send(ctx, r)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	_, err = io.Copy(w, reply.Body)
	return err
}

// ask sends a request and decodes its reply.
func ask[T any](ctx context.Context, c *Client, r request) (answer T, err error) {
	var body bytes.Buffer
	if err := c.copy(ctx, r, &body); err != nil {
		return answer, err
	}
	if err := json.Unmarshal(body.Bytes(), &answer); err != nil {
		return answer, fmt.Errorf("the reply of %s is malformed: %w", c.base, err)
	}
	return answer, nil
}
