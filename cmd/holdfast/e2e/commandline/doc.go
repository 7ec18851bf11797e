// Package commandline tests what all subcommands share: help, completion, exit
// codes, JSON, progress, and the names of Redis's programs.
package commandline
