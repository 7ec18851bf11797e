// Package sdk is what a Holdfast plugin is written against. A plugin is a
// program that implements [Strategy] or [Target] and hands it to Serve.
package sdk
