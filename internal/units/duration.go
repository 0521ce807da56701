package units

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
)

const day = 24 * time.Hour

var (
	bareNumber   = regexp.MustCompile(`^` + numberPattern + `$`)
	durationPart = regexp.MustCompile(`^` + numberPattern + ` ?([a-zµμ]+) ?`)
	monthOrMin   = regexp.MustCompile(`^\s*[\d.]+\s*M\s*$`)

	errNotDuration = errors.New("is not a duration; write it like 500ms, 30s, 5m, 1h30m or 7d")

	durationUnits = map[string]time.Duration{
		"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "ms": time.Millisecond,
		"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
		"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
		"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
		"d": day, "day": day, "days": day,
		"w": 7 * day, "week": 7 * day, "weeks": 7 * day,
	}
)

// ParseDuration reads durations such as 500ms, 5m, 1h30m, 7d and "2 hours". A
// day is 24 hours. Only zero may go without a unit. Its errors are phrases
// that follow the value in a sentence.
func ParseDuration(text string) (time.Duration, error) {
	rest := normalize(text)
	switch {
	case rest == "0":
		return 0, nil
	case bareNumber.MatchString(rest):
		return 0, fmt.Errorf("has no unit; write %[1]ss for seconds, %[1]sms for milliseconds or %[1]sm for minutes", rest)
	case monthOrMin.MatchString(text):
		return 0, errors.New("could mean minutes or months; write m for minutes, or d for days")
	}
	var sum, previous time.Duration
	for {
		match := durationPart.FindStringSubmatch(rest)
		// Units must shrink from left to right, so that 5m5m is taken for the slip that it is.
		if match == nil || durationUnits[match[2]] == 0 || previous != 0 && durationUnits[match[2]] >= previous {
			return 0, errNotDuration
		}
		previous = durationUnits[match[2]]
		part, err := scale(match[1], int64(previous))
		if err != nil {
			return 0, err
		}
		if sum += time.Duration(part); sum < 0 {
			return 0, errRange
		}
		if rest = rest[len(match[0]):]; rest == "" {
			return sum, nil
		}
	}
}

// FormatDuration writes d exactly, with no parts that are zero: 5m, 1h30m, 7d.
func FormatDuration(d time.Duration) string {
	if d <= 0 {
		return d.String()
	}
	var text strings.Builder
	for i, unit := range []time.Duration{day, time.Hour, time.Minute} {
		if d >= unit {
			fmt.Fprintf(&text, "%d%c", d/unit, "dhm"[i])
			d %= unit
		}
	}
	if d > 0 {
		text.WriteString(d.String())
	}
	return text.String()
}

// ParseLifetime is ParseDuration that also takes "off" for zero.
func ParseLifetime(text string) (time.Duration, error) {
	if IsOff(text) {
		return 0, nil
	}
	d, err := ParseDuration(text)
	if errors.Is(err, errNotDuration) {
		err = fmt.Errorf("%w, or off", err)
	}
	return d, err
}

// IsOff reports whether text is "off", or "false", which is what a tool that
// reads and writes YAML 1.1, such as Helm or Ansible, makes of it.
func IsOff(text string) bool {
	word := normalize(text)
	return word == "off" || word == "false"
}
