package server

import (
	"encoding/json"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
)

const jsonType = "application/json"

// A call is a request and its reply.
type call struct {
	http.ResponseWriter
	r        *http.Request
	route    string
	began    time.Time
	listener *listener

	query url.Values
	// bad is the first fault found in the query. A route reads all its parameters and then looks here.
	bad error

	status int // 0 until the reply has begun
	err    error
	gone   bool // a write failed
}

func (c *call) WriteHeader(status int) {
	if c.listener.crowded.Load() {
		c.Header().Set("Connection", "close")
	}
	c.status = status
	c.ResponseWriter.WriteHeader(status)
}

func (c *call) Write(p []byte) (int, error) {
	if c.status == 0 {
		c.WriteHeader(http.StatusOK)
	}
	n, err := c.ResponseWriter.Write(p)
	c.gone = c.gone || err != nil
	return n, err
}

// Unwrap serves http.ResponseController.
func (c *call) Unwrap() http.ResponseWriter { return c.ResponseWriter }

func (c *call) flush() error {
	err := http.NewResponseController(c.ResponseWriter).Flush()
	c.gone = c.gone || err != nil
	return err
}

func (c *call) reply(body any) error { return c.send(http.StatusOK, jsonType, body) }

func (c *call) send(status int, mediaType string, body any) error {
	text, err := json.Marshal(body)
	if err != nil {
		return err
	}
	c.Header().Set("Content-Type", mediaType)
	c.Header().Set("Content-Length", strconv.Itoa(len(text)+1))
	c.WriteHeader(status)
	_, err = c.Write(append(text, '\n'))
	return err
}

func (c *call) refuse(p *api.Problem) {
	switch c.Header().Del("Content-Disposition"); p.Status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		c.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized:
		c.Header().Set("WWW-Authenticate", `Bearer realm="sgpd"`)
	}
	_ = c.send(p.Status, api.ProblemType, p) // there is nobody left to tell
}

func (c *call) parseQuery(allowed []string) (err error) {
	if c.r.URL.RawQuery == "" {
		return nil
	}
	c.query, err = parseParams(c.r.URL.RawQuery, allowed)
	return err
}

func parseParams(text string, allowed []string) (url.Values, error) {
	values, err := url.ParseQuery(text)
	if err != nil {
		return nil, badRequest("the parameters are malformed: %v", err)
	}
	for name, given := range values {
		switch {
		case len(allowed) == 0:
			return nil, badRequest("unknown parameter %.100q: this route takes none", name)
		case !slices.Contains(allowed, name):
			return nil, badRequest("unknown parameter %.100q: this route takes %s", name, strings.Join(allowed, ", "))
		case len(given) > 1 && name != "id" && name != "ids" && name != "analysis":
			return nil, badRequest("the parameter %s is given twice", name)
		}
	}
	return values, nil
}

// param returns the named parameter as parse reads it, or the fallback if it is absent.
func param[T any](c *call, name string, fallback T, want string, parse func(string) (T, bool)) T {
	if !c.query.Has(name) {
		return fallback
	}
	value, ok := parse(c.query.Get(name))
	if !ok && c.bad == nil {
		c.bad = badRequest("%s=%.100q is not %s", name, c.query.Get(name), want)
	}
	return value
}

func (c *call) flag(name string, fallback bool) bool {
	return param(c, name, fallback, "true or false", func(text string) (bool, bool) {
		value, err := strconv.ParseBool(text)
		return value, err == nil
	})
}

func (c *call) count(name string, fallback, least, most int) int {
	return param(c, name, fallback, "a whole number from "+strconv.Itoa(least)+" to "+strconv.Itoa(most), func(text string) (int, bool) {
		n, err := strconv.Atoi(text)
		return n, err == nil && n >= least && n <= most
	})
}

func (c *call) ordinal(name, want string) uint64 {
	return param(c, name, 0, want, func(text string) (uint64, bool) {
		n, err := strconv.ParseUint(text, 10, 64)
		return n, err == nil
	})
}

func (c *call) choice(name string, choices ...string) string {
	return param(c, name, choices[0], "one of "+strings.Join(choices, ", "), func(text string) (string, bool) {
		return text, slices.Contains(choices, text)
	})
}

func (c *call) parseID(text string) engine.ID {
	id, err := engine.ParseID(text)
	if err != nil && c.bad == nil {
		c.bad = badRequest("%v", err)
	}
	return id
}

// id returns the one vertex that the path or else the query names.
func (c *call) id() engine.ID {
	if strings.HasSuffix(c.route, "{id}") {
		return c.parseID(c.r.PathValue("id"))
	}
	if len(c.query["id"]) != 1 && c.bad == nil {
		c.bad = badRequest("give one vertex, as ?id=")
	}
	return c.parseID(c.query.Get("id"))
}

// mostIDs bounds the vertices that one request names.
const mostIDs = 10_000

// ids returns the vertices in each id=, and then in each ids=, which has commas between them.
func (c *call) ids() (ids []engine.ID) {
	for _, text := range c.query["id"] {
		ids = append(ids, c.parseID(text))
	}
	for _, list := range c.query["ids"] {
		for text := range strings.SplitSeq(list, ",") {
			ids = append(ids, c.parseID(text))
			if len(ids) > mostIDs {
				c.bad = badRequest("a request may name at most %d vertices", mostIDs)
				return nil
			}
		}
	}
	return ids
}

func (c *call) filter() engine.Filter {
	return engine.Filter{IDs: c.ids(), MinChange: param(c, "min_change", 0, "a number from 0 up", func(text string) (float64, bool) {
		x, err := strconv.ParseFloat(text, 64)
		return x, err == nil && x >= 0 && !math.IsInf(x, 0)
	})}
}
