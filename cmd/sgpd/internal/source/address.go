package source

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const forms = "PATH, file:PATH, kafka://HOST:PORT/TOPIC or nats://HOST:PORT/STREAM"

var (
	defaultPorts = map[string]string{"kafka": "9092", "nats": "4222"}
	schemeName   = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*$`)
	hostName     = regexp.MustCompile(`^[\w.:%-]+$`)
)

// An address is a source's URL in parts. It is not a url.URL, which has one host.
type address struct {
	scheme         string
	hosts          []string
	path           string // or topic, or stream
	user, password string
	options        url.Values

	known []string // the options that have been asked for
	err   error    // the first misuse of one
}

// parseAddress never quotes its input, as a malformed URL may have a password anywhere.
func parseAddress(text string) (*address, error) {
	scheme, rest, found := strings.Cut(text, ":")
	scheme = strings.ToLower(scheme)
	a := &address{scheme: scheme}
	var err error
	switch {
	case text == "" || text == "-":
		return nil, errors.New("want " + forms)
	case found && scheme == "file":
		if after, ok := strings.CutPrefix(rest, "//"); ok {
			rest = after
			if !strings.HasPrefix(rest, "/") {
				return nil, errors.New("a file's URL has no host: write file:PATH or file:///PATH")
			}
		}
	case found && defaultPorts[scheme] != "":
		if rest, err = a.cutAuthority(rest); err != nil {
			return nil, err
		}
	case schemeName.MatchString(scheme) && strings.HasPrefix(rest, "//"):
		return nil, fmt.Errorf("unknown scheme %q: want %s", scheme, forms)
	default:
		return &address{scheme: "file", path: text}, nil
	}
	path, query, _ := strings.Cut(rest, "?")
	if a.path, err = url.PathUnescape(path); err != nil || a.path == "" {
		return nil, errors.New("the path is missing or badly escaped: want " + forms)
	}
	if a.options, err = url.ParseQuery(query); err != nil {
		return nil, errors.New("the options are malformed: want ?KEY=VALUE&KEY=VALUE, with % and ; escaped")
	}
	return a, nil
}

// cutAuthority reads //USER:PASSWORD@HOST,HOST/ and returns what follows.
func (a *address) cutAuthority(text string) (rest string, err error) {
	text, slashes := strings.CutPrefix(text, "//")
	authority, rest, _ := strings.Cut(text, "/")
	if !slashes {
		return "", errors.New("want " + forms)
	} else if strings.Contains(rest, "@") {
		return "", errors.New("an @ follows the hosts: write / in a password as %2F, and any other @ as %40")
	}
	if at := strings.LastIndex(authority, "@"); at >= 0 {
		user, password, _ := strings.Cut(authority[:at], ":")
		var userErr error
		a.user, userErr = url.PathUnescape(user)
		if a.password, err = url.PathUnescape(password); err != nil || userErr != nil {
			return "", errors.New("the user or password is badly escaped: write % as %25")
		}
		authority = authority[at+1:]
	}
	for text := range strings.SplitSeq(authority, ",") {
		host, port, err := net.SplitHostPort(text)
		if err != nil {
			host, port, err = net.SplitHostPort(text + ":" + defaultPorts[a.scheme])
		}
		if number, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || number == 0 || !hostName.MatchString(host) {
			return "", errors.New("a host is missing or malformed: want " + forms)
		}
		a.hosts = append(a.hosts, net.JoinHostPort(host, port))
	}
	return rest, nil
}

// all returns the values of an option that may be repeated.
func (a *address) all(key string) []string {
	a.known = append(a.known, key)
	if slices.Contains(a.options[key], "") && a.err == nil {
		a.err = fmt.Errorf("the option %s has no value", key)
	}
	return a.options[key]
}

// option returns the value of an option, or "".
func (a *address) option(key string) string {
	if len(a.all(key)) > 1 && a.err == nil {
		a.err = fmt.Errorf("the option %s is given twice", key)
	}
	return a.options.Get(key)
}

// choice returns the value of an option, which must be one of those given, or "".
func (a *address) choice(key string, values ...string) string {
	value := a.option(key)
	if value != "" && !slices.Contains(values, value) && a.err == nil {
		a.err = fmt.Errorf("the option %s takes one of %s", key, strings.Join(values, ", "))
	}
	return value
}

// checkOptions reports an option that was misused, or that nothing asked for.
func (a *address) checkOptions() error {
	slices.Sort(a.known)
	for _, key := range slices.Sorted(maps.Keys(a.options)) {
		if !slices.Contains(a.known, key) {
			return fmt.Errorf("unknown option %q: the options are %s", key, strings.Join(a.known, ", "))
		}
	}
	return a.err
}

// brief returns the URL without its credentials and options.
func (a *address) brief() string {
	if a.scheme == "file" {
		return "file:" + a.path
	}
	return a.scheme + "://" + strings.Join(a.hosts, ",") + "/" + a.path
}

// redacted returns the URL without its credentials. No option that checkOptions allows is a secret.
func (a *address) redacted() string {
	text, separator := a.brief(), "?"
	for _, key := range slices.Sorted(maps.Keys(a.options)) {
		for _, value := range a.options[key] {
			text, separator = text+separator+key+"="+value, "&"
		}
	}
	return text
}

// A start says where a store with no position begins. The zero value is the
// first message that the stream ever had.
type start struct {
	earliest, latest bool
	offsets          []int64 // one for each lane
}

func parseStart(text string) (s start, err error) {
	s.earliest, s.latest = text == "earliest", text == "latest"
	if s.earliest || s.latest || text == "" {
		return s, nil
	}
	for field := range strings.SplitSeq(text, ",") {
		offset, err := strconv.ParseUint(field, 10, 62)
		if err != nil {
			return s, errors.New("the option start takes earliest, latest, or the number of the first message in each partition")
		}
		s.offsets = append(s.offsets, int64(offset))
	}
	return s, nil
}
