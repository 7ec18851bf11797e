package clients

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/cmd/holdfast/internal/harness"
)

// session is a go-redis client on an empty server.
type session struct {
	*redis.Client
	t *testing.T
}

// gives checks what go-redis has made of a reply.
func gives[T any](s session, cmd interface{ Result() (T, error) }, want string) {
	s.t.Helper()
	if got := fmt.Sprint(must(s, cmd)); got != want {
		s.t.Errorf("%v\n got %s\nwant %s", cmd, got, want)
	}
}

func must[T any](s session, cmd interface{ Result() (T, error) }) T {
	s.t.Helper()
	result, err := cmd.Result()
	if err != nil {
		s.t.Fatalf("%v: %v", cmd, err)
	}
	return result
}

func (s session) fails(got, want error) {
	s.t.Helper()
	if !errors.Is(got, want) {
		s.t.Errorf("got the error %v, want %v", got, want)
	}
}

var families = map[string]func(context.Context, session){
	"strings and keys": func(ctx context.Context, s session) {
		gives(s, s.SetNX(ctx, "k", "é\x00", time.Hour), "true")
		gives(s, s.MGet(ctx, "k", "absent"), "[é\x00 <nil>]")
		s.fails(s.Get(ctx, "absent").Err(), redis.Nil)
		gives(s, s.IncrByFloat(ctx, "n", 1.5), "1.5")
		gives(s, s.Persist(ctx, "k"), "true")
		gives(s, s.Restore(ctx, "copy", 0, must(s, s.Dump(ctx, "k"))), "OK")
		gives(s, s.LCS(ctx, &redis.LCSQuery{Key1: "k", Key2: "copy", Idx: true}), "&{ [{{0 2} {0 2} 0}] 3}")
		found := map[string]bool{}
		for key := range s.Scan(ctx, 0, "*", 1).Iterator().Vals(ctx) {
			found[key] = true
		}
		if len(found) != 3 {
			s.t.Errorf("a scan found %v", found)
		}
	},
	"collections": func(ctx context.Context, s session) {
		gives(s, s.HSet(ctx, "h", "a", 1, "b", 2), "2")
		gives(s, s.HExpire(ctx, "h", time.Hour, "a", "absent"), "[1 -2]")
		gives(s, s.HGetAll(ctx, "h"), "map[a:1 b:2]")
		gives(s, s.RPush(ctx, "l", 3, 1, 2), "3")
		gives(s, s.Sort(ctx, "l", &redis.Sort{}), "[1 2 3]")
		gives(s, s.BLPop(ctx, time.Second, "absent", "l"), "[l 3]")
		gives(s, s.SAdd(ctx, "s", "a", "b"), "2")
		gives(s, s.SMembersMap(ctx, "s"), "map[a:{} b:{}]")
		gives(s, s.ZAdd(ctx, "z", redis.Z{Score: 1.5, Member: "a"}, redis.Z{Score: 2, Member: "b"}), "2")
		gives(s, s.ZRangeWithScores(ctx, "z", 0, -1), "[{1.5 a} {2 b}]")
		gives(s, s.ZRankWithScore(ctx, "z", "b"), "{1 2}")
		gives(s, s.BZPopMin(ctx, time.Second, "z"), "&{{1.5 a} z}")
	},
	"bits, counts and places": func(ctx context.Context, s session) {
		gives(s, s.BitField(ctx, "b", "SET", "u8", 0, 255, "INCRBY", "u8", 0, 4), "[0 3]")
		gives(s, s.BitCount(ctx, "b", nil), "2")
		gives(s, s.PFAdd(ctx, "p", "a", "b", "a"), "1")
		gives(s, s.PFCount(ctx, "p"), "2")
		gives(s, s.GeoAdd(ctx, "g", &redis.GeoLocation{Name: "near", Longitude: 10, Latitude: 50}, &redis.GeoLocation{Name: "far"}), "2")
		gives(s, s.GeoSearch(ctx, "g", &redis.GeoSearchQuery{Longitude: 10.1, Latitude: 50, Radius: 20}), "[near]")
	},
	"streams": func(ctx context.Context, s session) {
		gives(s, s.XGroupCreateMkStream(ctx, "x", "g", "$"), "OK")
		gives(s, s.XAdd(ctx, &redis.XAddArgs{Stream: "x", ID: "1-*", MaxLen: 10, Approx: true, Values: []string{"f", "v"}}), "1-0")
		read := must(s, s.XReadGroup(ctx, &redis.XReadGroupArgs{Group: "g", Consumer: "ann", Streams: []string{"x", ">"}}))
		gives(s, s.XPending(ctx, "x", "g"), "&{1 1-0 1-0 map[ann:1]}")
		claimed, next, err := s.XAutoClaim(ctx, &redis.XAutoClaimArgs{Stream: "x", Group: "g", Consumer: "bob", Start: "0"}).Result()
		s.fails(err, nil)
		full, consumers := must(s, s.XInfoStreamFull(ctx, "x", 0)), must(s, s.XInfoConsumers(ctx, "x", "g"))
		got := fmt.Sprintln(read[0].Messages[0].Values, claimed[0].ID, next, full.Groups[0].Pending[0].DeliveryCount, consumers[1].Pending)
		if want := "map[f:v] 1-0 0-0 2 1\n"; got != want {
			s.t.Errorf("got %s, want %s", got, want)
		}
		gives(s, s.XAck(ctx, "x", "g", "1-0"), "1")
		gives(s, s.XInfoGroups(ctx, "x"), "[{g 2 0 1-0 1 0}]")
		s.fails(s.XRead(ctx, &redis.XReadArgs{Streams: []string{"x", "$"}, Block: time.Millisecond}).Err(), redis.Nil)
	},
	"transactions": func(ctx context.Context, s session) {
		increment := func(meanwhile func()) error {
			return s.Watch(ctx, func(tx *redis.Tx) error {
				meanwhile()
				_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.Incr(ctx, "n").Err() })
				return err
			}, "n")
		}
		s.fails(increment(func() { must(s, s.Set(ctx, "n", 7, 0)) }), redis.TxFailedErr)
		s.fails(increment(func() {}), nil)
		gives(s, s.Get(ctx, "n"), "8")
	},
	"scripts": func(ctx context.Context, s session) {
		must(s, s.ScriptFlush(ctx))
		script := redis.NewScript("return {redis.call('INCRBY', KEYS[1], ARGV[1]), cjson.encode({1})}")
		gives(s, script.Run(ctx, s.Client, []string{"n"}, 2), "[2 [1]]")
		gives(s, script.EvalSha(ctx, s.Client, []string{"n"}, 3), "[5 [1]]")
		gives(s, s.FunctionLoadReplace(ctx, "#!lua name=lib\nredis.register_function('echo', function(keys, args) return args end)"), "lib")
		gives(s, s.FCall(ctx, "echo", nil, "a"), "[a]")
		if listed := must(s, s.FunctionList(ctx, redis.FunctionListQuery{})); listed[0].Functions[0].Name != "echo" {
			s.t.Errorf("the libraries are %v", listed)
		}
	},
	"messages": func(ctx context.Context, s session) {
		listener := s.PSubscribe(ctx, "news.*")
		defer listener.Close()
		s.fails(listener.SSubscribe(ctx, "shard"), nil)
		hears := func(want string) {
			if got, err := listener.ReceiveTimeout(ctx, harness.Patience); fmt.Sprint(got) != want {
				s.t.Fatalf("heard %v, %v, want %s", got, err, want)
			}
		}
		hears("psubscribe: news.*")
		hears("ssubscribe: shard")
		gives(s, s.Publish(ctx, "news.today", "hello"), "1")
		gives(s, s.SPublish(ctx, "shard", "there"), "1")
		hears("Message<news.today: hello>")
		hears("Message<shard: there>")
	},
	"administration": func(ctx context.Context, s session) {
		gives(s, s.ConfigGet(ctx, "stream-node-max-entries"), "map[stream-node-max-entries:100]")
		client, commands, info := must(s, s.ClientInfo(ctx)), must(s, s.Command(ctx)), must(s, s.InfoMap(ctx))
		if client.Name != "app" || client.Resp != s.Options().Protocol || commands["get"].Arity != 2 || info["Server"]["redis_mode"] != "standalone" {
			s.t.Errorf("client %+v, GET %+v, INFO %v", client, commands["get"], info)
		}
	},
}

func TestGoRedis(t *testing.T) {
	server := harness.Start(t)
	for _, protocol := range []int{2, 3} {
		for name, use := range families {
			t.Run(fmt.Sprintf("RESP%d/%s", protocol, name), func(t *testing.T) {
				s := session{redis.NewClient(&redis.Options{
					Addr: server.Addr(), Protocol: protocol, ClientName: "app", ReadTimeout: harness.Patience, MaxRetries: -1,
				}), t}
				defer s.Close()
				must(s, s.FlushAll(t.Context()))
				use(t.Context(), s)
			})
		}
	}
}
