package main

import (
	"time"

	"github.com/spf13/pflag"
)

// This file has the flags that pack and sign share.

const (
	signingCertUsage = "`FILE` with the key's certificate and any intermediates, unless the key's file has them"
	quietUsage       = "print only warnings and errors"
)

func addTimestampFlags(flags *pflag.FlagSet, url *string, timeout *time.Duration) {
	nonEmpty(flags, url, "tsa", "have the RFC 3161 server at this `URL` timestamp each signature")
	durationFlag(flags, timeout, time.Nanosecond, "tsa-timeout", "give up on a timestamp after this `DURATION` (default 15s)")
}
