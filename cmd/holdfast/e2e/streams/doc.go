// Package streams tests what comparing single replies cannot show about streams:
// blocked readers, and groups on their way through files to and from Redis.
package streams
