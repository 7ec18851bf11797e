// Package sdk is what a Holdfast plugin is written against. A plugin is a
// program that implements [Strategy] or [Target] and hands it to [Serve].
// Package sdktest checks that it keeps the promises stated here.
package sdk
