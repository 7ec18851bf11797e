// Package zsets has the commands on sorted sets.
package zsets

import "github.com/holdfast-kv/holdfast/core/internal/engine"

const (
	read   = engine.ReadOnly
	shrink = engine.Write
	grow   = engine.Write | engine.DenyOOM
	fast   = engine.Fast
	blocks = engine.Blocking

	reads      = engine.KeyRO | engine.KeyAccess
	updates    = engine.KeyRW | engine.KeyUpdate
	deletes    = engine.KeyRW | engine.KeyDelete
	takes      = deletes | engine.KeyAccess
	overwrites = engine.KeyOW | engine.KeyUpdate
)

// Register adds the sorted-set commands.
func Register(e *engine.Engine) {
	for _, commands := range [][]*engine.Command{readCommands(), writeCommands(), algebraCommands()} {
		for _, cmd := range commands {
			cmd.Categories = engine.CatSortedSet
		}
		e.Register("sorted-set", commands...)
	}
}

func key(flags engine.KeyFlags) []engine.KeySpec { return []engine.KeySpec{engine.Key(1, flags)} }

func counted(at int, flags engine.KeyFlags) []engine.KeySpec {
	return []engine.KeySpec{engine.KeyCount(at, flags)}
}

func readCommands() []*engine.Command {
	return []*engine.Command{
		{Name: "zcard", Arity: 2, Flags: read | fast, Keys: key(engine.KeyRO), Since: "1.2.0", Run: cardinality,
			Summary: "Counts the members of a sorted set."},
		{Name: "zscore", Arity: 3, Flags: read | fast, Keys: key(reads), Since: "1.2.0", Run: scoreOfOne,
			Summary: "Reads a member's score."},
		{Name: "zmscore", Arity: -3, Flags: read | fast, Keys: key(reads), Since: "6.2.0", Run: scoreOfEach,
			Summary: "Reads the scores of several members."},
		{Name: "zrank", Arity: -3, Flags: read | fast, Keys: key(reads), Since: "2.0.0", Run: rank(ascending),
			Summary: "Counts the members below one."},
		{Name: "zrevrank", Arity: -3, Flags: read | fast, Keys: key(reads), Since: "2.0.0", Run: rank(descending),
			Summary: "Counts the members above one."},
		{Name: "zcount", Arity: 4, Flags: read | fast, Keys: key(reads), Since: "2.0.0", Run: countRange(byScore),
			Summary: "Counts the members between two scores."},
		{Name: "zlexcount", Arity: 4, Flags: read | fast, Keys: key(reads), Since: "2.8.9", Run: countRange(byLex),
			Summary: "Counts the members between two strings."},
		{Name: "zrandmember", Arity: -2, Flags: read, Keys: key(reads), Since: "6.2.0", Run: randomMembers,
			Summary: "Picks members at random."},
		{Name: "zscan", Arity: -3, Flags: read, Keys: key(reads), Since: "2.8.0", Run: scan,
			Summary: "Reads the members and scores a page at a time."},

		{Name: "zrange", Arity: -4, Flags: read, Keys: key(reads), Since: "1.2.0", Run: readRange(query{general: true}),
			Summary: "Reads the members between two ranks, scores or strings."},
		{Name: "zrevrange", Arity: -4, Flags: read, Keys: key(reads), Since: "1.2.0", Run: readRange(query{reverse: true}),
			Summary: "Reads the members between two ranks, highest first."},
		{Name: "zrangebyscore", Arity: -4, Flags: read, Keys: key(reads), Since: "1.0.5", Run: readRange(query{by: byScore}),
			Summary: "Reads the members between two scores."},
		{Name: "zrevrangebyscore", Arity: -4, Flags: read, Keys: key(reads), Since: "2.2.0", Run: readRange(query{by: byScore, reverse: true}),
			Summary: "Reads the members between two scores, highest first."},
		{Name: "zrangebylex", Arity: -4, Flags: read, Keys: key(reads), Since: "2.8.9", Run: readRange(query{by: byLex}),
			Summary: "Reads the members between two strings."},
		{Name: "zrevrangebylex", Arity: -4, Flags: read, Keys: key(reads), Since: "2.8.9", Run: readRange(query{by: byLex, reverse: true}),
			Summary: "Reads the members between two strings, highest first."},
	}
}

func writeCommands() []*engine.Command {
	untilTimeout := []engine.KeySpec{engine.KeyRange(1, -2, 1, takes)}
	return []*engine.Command{
		{Name: "zadd", Arity: -4, Flags: grow | fast, Keys: key(updates), Since: "1.2.0", Run: add,
			Summary: "Adds members, or changes their scores."},
		{Name: "zincrby", Arity: 4, Flags: grow | fast, Keys: key(updates | engine.KeyAccess), Since: "1.2.0", Run: increment,
			Summary: "Adds to a member's score."},
		{Name: "zrem", Arity: -3, Flags: shrink | fast, Keys: key(deletes), Since: "1.2.0", Run: remove,
			Summary: "Removes members."},
		{Name: "zremrangebyrank", Arity: 4, Flags: shrink, Keys: key(deletes), Since: "2.0.0", Run: removeRange(byRank),
			Summary: "Removes the members between two ranks."},
		{Name: "zremrangebyscore", Arity: 4, Flags: shrink, Keys: key(deletes), Since: "1.2.0", Run: removeRange(byScore),
			Summary: "Removes the members between two scores."},
		{Name: "zremrangebylex", Arity: 4, Flags: shrink, Keys: key(deletes), Since: "2.8.9", Run: removeRange(byLex),
			Summary: "Removes the members between two strings."},
		{Name: "zrangestore", Arity: -5, Flags: grow, Keys: append(key(overwrites), engine.Key(2, reads)), Since: "6.2.0", Run: storeRange,
			Summary: "Stores what ZRANGE would read."},

		{Name: "zpopmin", Arity: -2, Flags: shrink | fast, Keys: key(takes), Since: "5.0.0", Run: pop(ascending),
			Summary: "Takes the lowest members."},
		{Name: "zpopmax", Arity: -2, Flags: shrink | fast, Keys: key(takes), Since: "5.0.0", Run: pop(descending),
			Summary: "Takes the highest members."},
		{Name: "zmpop", Arity: -4, Flags: shrink, Keys: counted(1, takes), Since: "7.0.0", Run: popper.Multi,
			Summary: "Takes members from the first of several sorted sets that has any."},
		{Name: "bzpopmin", Arity: -3, Flags: shrink | fast | blocks, Keys: untilTimeout, Since: "5.0.0", Run: popper.Blocking(ascending),
			Summary: "Takes the lowest member of one of several sorted sets, waiting until there is one."},
		{Name: "bzpopmax", Arity: -3, Flags: shrink | fast | blocks, Keys: untilTimeout, Since: "5.0.0", Run: popper.Blocking(descending),
			Summary: "Takes the highest member of one of several sorted sets, waiting until there is one."},
		{Name: "bzmpop", Arity: -5, Flags: shrink | blocks, Keys: counted(2, takes), Since: "7.0.0", Run: popper.BlockingMulti,
			Summary: "Is ZMPOP, waiting until there is a member."},
	}
}

func algebraCommands() []*engine.Command {
	stores := []engine.KeySpec{engine.Key(1, overwrites), engine.KeyCount(2, reads)}
	return []*engine.Command{
		{Name: "zunion", Arity: -3, Flags: read, Keys: counted(1, reads), Since: "6.2.0", Run: replyWith(union),
			Summary: "Reads the members that are in any of several sets."},
		{Name: "zinter", Arity: -3, Flags: read, Keys: counted(1, reads), Since: "6.2.0", Run: replyWith(intersection),
			Summary: "Reads the members that are in all of several sets."},
		{Name: "zdiff", Arity: -3, Flags: read, Keys: counted(1, reads), Since: "6.2.0", Run: replyWith(difference),
			Summary: "Reads the members that are only in the first of several sets."},
		{Name: "zintercard", Arity: -3, Flags: read, Keys: counted(1, reads), Since: "7.0.0", Run: countIntersection,
			Summary: "Counts the members that are in all of several sets."},
		{Name: "zunionstore", Arity: -4, Flags: grow, Keys: stores, Since: "2.0.0", Run: store(union),
			Summary: "Stores what ZUNION would read."},
		{Name: "zinterstore", Arity: -4, Flags: grow, Keys: stores, Since: "2.0.0", Run: store(intersection),
			Summary: "Stores what ZINTER would read."},
		{Name: "zdiffstore", Arity: -4, Flags: grow, Keys: stores, Since: "6.2.0", Run: store(difference),
			Summary: "Stores what ZDIFF would read."},
	}
}
