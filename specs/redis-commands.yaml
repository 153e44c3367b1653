# The commands of Redis 7.0 on strings, bits, keys, expiry, lists, hashes, sets, sorted sets, streams and transactions,
# after its command reference. It says nothing of the replies: a reference judges them.
#
# Each list begins with its plainest value, to which a failure is shrunk, and ends with some that are not legal.
# Left out: commands that block, that show how a value is stored (OBJECT, DUMP), or that
# page by a cursor; expiries so short that a key goes by itself; and offsets that take much memory.
name: redis-commands
wire: {protocol: resp}

params:
  key: [a, b, c]
  other: [b, a, c]
  keys: [a, a b, b a, a a, b c, a b c, c b a]
  counted: [1 a, 2 a b, 2 b a, 2 a a, 2 b c, 3 a b c, 1 b, 1 c, 0 a, 3 a b]
  value: [x, "1", "10", "-3", "1.5", "", hello world, "\u00e9\r\n\0", "007", " 1", "1e2", "9223372036854775807"]
  step: [1, -1, 0, 7, -9223372036854775808, 9223372036854775807, "1.5", x]
  float: [1, "0.5", "-2.25", 0, "1e3", "5.0e-1", inf, "-inf", nan, x]
  index: [0, 1, -1, 2, -2, 5, -100, 100, x]
  start: [0, 1, -1, 2, -2, -100, 100]
  stop: [-1, 0, 1, -2, 2, 100, -100, x]
  count: [1, 2, 0, 3, 100, -1, -3, x]
  some: ["", "1", "2", "0", "100", "-1", x]
  # Times to live are long, and points in time are in the year 2100 or past.
  seconds: [1000, 5000, 200, 0, -1, 9223372036854775807, "1.5"]
  milliseconds: [1000000, 5000000, 200400, 0, -1, 9223372036854775807, x]
  moment: [4102444800, 4102448400, 1, 0, -1, 9223372036854775807, x]
  moment_ms: [4102444800000, 4102448400600, 1, 0, -1, x]
  when: ["", NX, XX, GT, LT, XX GT, XX LT, nx, NX XX, GT LT, NX GT, SOON]
  pattern: ["*", a, "?", "[ab]", "[^a]", "[a-b]*", "x*", "*1*", '\a', "[", ""]
  bit: [1, 0, 2]
  offset: [0, 1, 7, 8, 13, 100, -1, x]
  type: [u8, i8, u4, i5, u1, i16, i64, u63, u64, i0, x8]
  at: ["0", "4", "8", "#1", "100", "-1", "#-1"]
  bits: [1, 0, 100, 255, -1, -129, 9223372036854775807, x]
  element: [x, y, z, "1", "2", ""]
  elements: [x, x y, y x z, x x y x, 3 1 2, 10 2 1.5, "''"]
  side: [LEFT, RIGHT, left, UP]
  end: [LEFT, RIGHT]
  field: [f, g, h, "1", ""]
  fields: [f, f g, g h f, f f, "1"]
  member: [x, y, z, "1", "2", "-1", ""]
  members: [x, x y, y z, x y z, x x, 1 2, 2 -1 1, 1 x, 01 1, "''"]
  scored: [1 x, 2 y, 1 x 2 y 3 z, 0 x 0 y 0 z, 2 x 1 y, 1 y 1 x, 1.5 z, 0 x, -1 1 -0 2, inf x, -inf y, 1 x 2 x, nan x, x x, "1"]
  min: ["-inf", "0", "1", "(1", "2", "1.5", "(2", "+inf", "(-inf", x, "("]
  max: ["+inf", "1", "2", "(2", "3", "(1", "0", "-inf", "(+inf", nan]
  from: ["-", "[x", "(x", "[y", "(y", "[", "+", x]
  to: ["+", "[y", "(y", "[z", "(z", "[x", "-", y]
  scores: ["", WITHSCORES, withscores, SCORES]
  limit: ["", LIMIT 0 1, LIMIT 1 1, LIMIT 1 -1, LIMIT 0 0, LIMIT -1 2, LIMIT 5 2, LIMIT 1]
  weights: ["", WEIGHTS 2, WEIGHTS 2 3, WEIGHTS 0 -1, WEIGHTS 0.5 inf, WEIGHTS 1 2 3, WEIGHTS x x]
  aggregate: ["", AGGREGATE SUM, AGGREGATE MIN, AGGREGATE max, AGGREGATE AVG]
  extreme: [MIN, MAX, min, MID]
  how_many: ["", COUNT 1, COUNT 2, COUNT 100, COUNT 0, COUNT -1]
  id: [1-1, 1-2, 2-0, 3-1, "2", 0-0, 9-9, x]
  first: ["-", "0", 1-1, "(1-1", "2", 1-2, 3-1, "+", "(-", x]
  last: ["+", 1-2, "2", "(2-0", "1", 1-1, "-", x]
  trim: [MAXLEN 1, MAXLEN 2, MAXLEN 0, MAXLEN = 2, MINID 2, MINID 1-2, MINID = 9, MAXLEN -1, MAXLEN 1 LIMIT 1, MINID x]
  group: [g, h]
  consumer: [p, q]

inputs:
  # Strings
  set: {send: "SET {{key}} {{value}}"}
  set_options:
    send: "SET {{key}} {{value}} {{condition | words}} {{expiry | words}}"
    params:
      condition: ["", NX, XX, GET, NX GET, XX GET, get, NX XX, SOON]
      expiry: ["", EX 1000, PX 5000000, EXAT 4102444800, PXAT 4102448400600, KEEPTTL, EXAT 1, EX 0, PX -1, EX x,
               EX 9223372036854775807, EX 1000 KEEPTTL, EX 1000 PX 1000000, EX]
  setnx: {send: "SETNX {{key}} {{value}}", params: &any_key {key: [a, b, c, w]}}
  setex: {send: "SETEX {{key}} {{seconds}} {{value}}"}
  psetex: {send: "PSETEX {{key}} {{milliseconds}} {{value}}"}
  get: {send: "GET {{key}}"}
  getset: {send: "GETSET {{key}} {{value}}"}
  getdel: {send: "GETDEL {{key}}"}
  getex:
    send: "GETEX {{key}} {{expiry | words}}"
    params:
      expiry: ["", EX 1000, PX 5000000, EXAT 4102444800, PXAT 4102448400600, PERSIST, EXAT 1, EX 0, PX -1, EX 1000 PERSIST, KEEPTTL]
  mget: {send: "MGET {{key}} {{keys | words}}"}
  mset: {send: "MSET {{key}} {{value}} {{more | words}}", params: &more {more: ["", b y, a 1 c 2, b]}}
  msetnx: {send: "MSETNX {{key}} {{value}} {{more | words}}", params: *more}
  append: {send: "APPEND {{key}} {{value}}"}
  strlen: {send: "STRLEN {{key}}"}
  getrange: {send: "GETRANGE {{key}} {{start}} {{stop}}"}
  substr: {send: "SUBSTR {{key}} {{start}} {{stop}}"}
  setrange: {send: "SETRANGE {{key}} {{offset}} {{value}}"}
  incr: {send: "INCR {{key}}"}
  decr: {send: "DECR {{key}}"}
  incrby: {send: "INCRBY {{key}} {{step}}"}
  decrby: {send: "DECRBY {{key}} {{step}}"}
  incrbyfloat: {send: "INCRBYFLOAT {{key}} {{float}}"}
  lcs:
    send: "LCS {{key}} {{other}} {{options | words}}"
    params: {options: ["", LEN, IDX, IDX WITHMATCHLEN, IDX MINMATCHLEN 2, MINMATCHLEN 2, LEN IDX, IDX MINMATCHLEN x]}

  # Bits
  setbit: {send: "SETBIT {{key}} {{offset}} {{bit}}"}
  getbit: {send: "GETBIT {{key}} {{offset}}"}
  bitcount:
    send: "BITCOUNT {{key}} {{range | words}}"
    params:
      range: ["", 0 -1, 0 0, 1 1, -2 -1, 2 1, -1 -2, -100 100, 0 0 BYTE, 1 5 BIT, 5 12 BIT, -3 -1 BIT, 0 100 bit, "0", 0 1 WORD, x 1]
  bitpos:
    send: "BITPOS {{key}} {{bit}} {{range | words}}"
    params:
      range: ["", "0", "1", "-1", "100", 0 -1, 0 0, 1 1, 2 1, -100 100, 0 0 BYTE, 1 5 BIT, 5 12 BIT, -3 -1 BIT, 0 1 WORD, x]
  bitop: {send: "BITOP {{operation}} {{key}} {{keys | words}}", params: {operation: [AND, OR, XOR, NOT, or, NAND]}}
  bitfield_get: {send: "BITFIELD {{key}} GET {{type}} {{at}}"}
  bitfield_ro: {send: "BITFIELD_RO {{key}} GET {{type}} {{at}} {{more | words}}", params: {more: ["", GET u8 0, SET u8 0 1]}}
  bitfield:
    send: "BITFIELD {{key}} {{overflow | words}} {{operation}} {{type}} {{at}} {{bits}} {{more | words}}"
    params:
      overflow: ["", OVERFLOW WRAP, OVERFLOW SAT, OVERFLOW FAIL, OVERFLOW UP]
      operation: [SET, INCRBY]
      more: ["", GET u8 0, INCRBY u2 0 3, GET]

  # Keys
  del: {send: "DEL {{key}} {{more | words}}", params: &others {more: ["", b, a, b c]}}
  unlink: {send: "UNLINK {{key}} {{more | words}}", params: *others}
  exists: {send: "EXISTS {{key}} {{more | words}}", params: *others}
  touch: {send: "TOUCH {{key}} {{more | words}}", params: *others}
  type: {send: "TYPE {{key}}", params: *any_key}
  rename: {send: "RENAME {{key}} {{other}}"}
  renamenx: {send: "RENAMENX {{key}} {{other}}"}
  copy: {send: "COPY {{key}} {{other}} {{options | words}}", params: {options: ["", REPLACE, DB 0, DB 1, DB 1 REPLACE, DB -1, KEEP]}}
  move: {send: "MOVE {{key}} {{db}}", params: {db: [1, 0, -1, x]}}
  select: {send: "SELECT {{db}}", params: {db: [0, 1, -1, x]}}
  swapdb: {send: "SWAPDB 0 {{db}}", params: {db: [1, 0, -1, x]}}
  keys: {send: "KEYS {{pattern}}", compare: &any_order {unordered: $}}
  scan:
    send: "SCAN 0 COUNT 1000 {{options | words}}"
    params: {options: ["", MATCH a, "MATCH [ab]", TYPE string, TYPE list, TYPE zset, TYPE stream, TYPE HASH, COUNT 0, MATCH]}
    compare: &any_page {unordered: "$[1]"}
  randomkey: {send: RANDOMKEY}
  dbsize: {send: DBSIZE}
  flushdb: {send: "FLUSHDB {{mode | words}}", params: {mode: ["", SYNC, ASYNC, NOW]}}
  sort:
    send: "SORT {{key}} {{limit | words}} {{options | words}}"
    params: &sorting
      options: ["", ALPHA, DESC, ALPHA DESC, ASC, "GET #", "ALPHA GET *", "ALPHA GET # GET *->f", BACKWARDS]
  sort_ro: {send: "SORT_RO {{key}} {{limit | words}} {{options | words}}", params: *sorting}
  sort_store: {send: "SORT {{key}} {{limit | words}} {{options | words}} STORE {{other}}", params: *sorting}

  # Expiry
  expire: {send: "EXPIRE {{key}} {{seconds}} {{when | words}}"}
  pexpire: {send: "PEXPIRE {{key}} {{milliseconds}} {{when | words}}"}
  expireat: {send: "EXPIREAT {{key}} {{moment}} {{when | words}}"}
  pexpireat: {send: "PEXPIREAT {{key}} {{moment_ms}} {{when | words}}"}
  persist: {send: "PERSIST {{key}}"}
  ttl: {send: "TTL {{key}}"}
  pttl: {send: "PTTL {{key}}", compare: {tolerance: 1%}}
  expiretime: {send: "EXPIRETIME {{key}}"}
  pexpiretime: {send: "PEXPIRETIME {{key}}"}

  # Lists
  rpush: {send: "RPUSH {{key}} {{elements | words}}"}
  lpush: {send: "LPUSH {{key}} {{elements | words}}"}
  rpushx: {send: "RPUSHX {{key}} {{elements | words}}"}
  lpushx: {send: "LPUSHX {{key}} {{elements | words}}"}
  lpop: {send: "LPOP {{key}} {{some | words}}"}
  rpop: {send: "RPOP {{key}} {{some | words}}"}
  llen: {send: "LLEN {{key}}"}
  lrange: {send: "LRANGE {{key}} {{start}} {{stop}}"}
  lindex: {send: "LINDEX {{key}} {{index}}"}
  lset: {send: "LSET {{key}} {{index}} {{element}}"}
  linsert: {send: "LINSERT {{key}} {{where}} {{element}} {{value}}", params: {where: [BEFORE, AFTER, after, BESIDE]}}
  lrem: {send: "LREM {{key}} {{count}} {{element}}"}
  ltrim: {send: "LTRIM {{key}} {{start}} {{stop}}"}
  lpos:
    send: "LPOS {{key}} {{element}} {{rank | words}} {{how_many | words}} {{most | words}}"
    params: {rank: ["", RANK 1, RANK 2, RANK -1, RANK -2, RANK 0], most: ["", MAXLEN 0, MAXLEN 1, MAXLEN 2, MAXLEN -1]}
  lmove: {send: "LMOVE {{key}} {{other}} {{side}} {{end}}"}
  rpoplpush: {send: "RPOPLPUSH {{key}} {{other}}"}
  lmpop: {send: "LMPOP {{counted | words}} {{side}} {{how_many | words}}"}

  # Hashes
  hset: {send: "HSET {{key}} {{field}} {{value}} {{more | words}}", params: &pairs {more: ["", g 2, f y h 3, g]}}
  hmset: {send: "HMSET {{key}} {{field}} {{value}} {{more | words}}", params: *pairs}
  hsetnx: {send: "HSETNX {{key}} {{field}} {{value}}"}
  hget: {send: "HGET {{key}} {{field}}"}
  hmget: {send: "HMGET {{key}} {{fields | words}}"}
  hgetall: {send: "HGETALL {{key}}", compare: *any_order}
  hkeys: {send: "HKEYS {{key}}", compare: *any_order}
  hvals: {send: "HVALS {{key}}", compare: *any_order}
  hlen: {send: "HLEN {{key}}"}
  hexists: {send: "HEXISTS {{key}} {{field}}"}
  hstrlen: {send: "HSTRLEN {{key}} {{field}}"}
  hdel: {send: "HDEL {{key}} {{fields | words}}"}
  hincrby: {send: "HINCRBY {{key}} {{field}} {{step}}"}
  hincrbyfloat: {send: "HINCRBYFLOAT {{key}} {{field}} {{float}}"}
  hrandfield:
    send: "HRANDFIELD {{key}} {{options | words}}"
    params: {options: ["", "1", "100", "0", "-2", 100 WITHVALUES, -2 WITHVALUES, 1 VALUES, x]}
    compare: *any_order
  hscan: {send: "HSCAN {{key}} 0 COUNT 1000 {{only | words}}", params: &matching {only: ["", "MATCH *", "MATCH [fx]", "MATCH ?", MATCH]}, compare: *any_page}

  # Sets
  sadd: {send: "SADD {{key}} {{members | words}}"}
  srem: {send: "SREM {{key}} {{members | words}}"}
  smembers: {send: "SMEMBERS {{key}}", compare: *any_order}
  scard: {send: "SCARD {{key}}"}
  sismember: {send: "SISMEMBER {{key}} {{member}}"}
  smismember: {send: "SMISMEMBER {{key}} {{members | words}}"}
  smove: {send: "SMOVE {{key}} {{other}} {{member}}"}
  spop: {send: "SPOP {{key}} {{some | words}}", compare: *any_order}
  srandmember: {send: "SRANDMEMBER {{key}} {{some | words}}", compare: *any_order}
  sunion: {send: "SUNION {{key}} {{more | words}}", params: *others, compare: *any_order}
  sinter: {send: "SINTER {{key}} {{more | words}}", params: *others, compare: *any_order}
  sdiff: {send: "SDIFF {{key}} {{more | words}}", params: *others, compare: *any_order}
  sunionstore: {send: "SUNIONSTORE {{key}} {{keys | words}}"}
  sinterstore: {send: "SINTERSTORE {{key}} {{keys | words}}"}
  sdiffstore: {send: "SDIFFSTORE {{key}} {{keys | words}}"}
  sintercard: {send: "SINTERCARD {{counted | words}} {{most | words}}", params: &most {most: ["", LIMIT 1, LIMIT 0, LIMIT 100, LIMIT -1]}}
  sscan: {send: "SSCAN {{key}} 0 COUNT 1000 {{only | words}}", params: *matching, compare: *any_page}

  # Sorted sets
  zadd: {send: "ZADD {{key}} {{scored | words}}"}
  zadd_options:
    send: "ZADD {{key}} {{condition | words}} {{result | words}} {{scored | words}}"
    params: {condition: ["", NX, XX, GT, LT, XX GT, XX LT, NX XX, NX GT, GT LT], result: ["", CH, INCR, CH INCR]}
  zincrby: {send: "ZINCRBY {{key}} {{float}} {{member}}"}
  zrem: {send: "ZREM {{key}} {{members | words}}"}
  zcard: {send: "ZCARD {{key}}"}
  zscore: {send: "ZSCORE {{key}} {{member}}"}
  zmscore: {send: "ZMSCORE {{key}} {{members | words}}"}
  zrank: {send: "ZRANK {{key}} {{member}}"}
  zrevrank: {send: "ZREVRANK {{key}} {{member}}"}
  zcount: {send: "ZCOUNT {{key}} {{min}} {{max}}"}
  zrange: {send: "ZRANGE {{key}} {{start}} {{stop}} {{options | words}} {{scores | words}}", params: {options: ["", REV, LIMIT 0 1, BYSCORE BYLEX]}}
  zrange_score: {send: "ZRANGE {{key}} {{min}} {{max}} BYSCORE {{limit | words}} {{scores | words}}"}
  zrange_score_rev: {send: "ZRANGE {{key}} {{max}} {{min}} BYSCORE REV {{limit | words}} {{scores | words}}"}
  zrevrange: {send: "ZREVRANGE {{key}} {{start}} {{stop}} {{scores | words}}"}
  zrangebyscore: {send: "ZRANGEBYSCORE {{key}} {{min}} {{max}} {{scores | words}} {{limit | words}}"}
  zrevrangebyscore: {send: "ZREVRANGEBYSCORE {{key}} {{max}} {{min}} {{scores | words}} {{limit | words}}"}
  zrangestore:
    send: "ZRANGESTORE {{key}} {{other}} {{range | words}}"
    params:
      range: [0 -1, 0 0, 1 -1 REV, 5 9, -inf +inf BYSCORE, (1 2 BYSCORE, 3 1 BYSCORE REV LIMIT 0 1, 0 -1 WITHSCORES, 0 -1 LIMIT 0 1]
  zremrangebyrank: {send: "ZREMRANGEBYRANK {{key}} {{start}} {{stop}}"}
  zremrangebyscore: {send: "ZREMRANGEBYSCORE {{key}} {{min}} {{max}}"}
  zpopmin: {send: "ZPOPMIN {{key}} {{some | words}}"}
  zpopmax: {send: "ZPOPMAX {{key}} {{some | words}}"}
  zmpop: {send: "ZMPOP {{counted | words}} {{extreme}} {{how_many | words}}"}
  zrandmember:
    send: "ZRANDMEMBER {{key}} {{options | words}}"
    params: {options: ["", "1", "100", "0", "-2", 100 WITHSCORES, -2 WITHSCORES, 1 SCORES, x]}
    compare: *any_order
  zunion: {send: "ZUNION {{counted | words}} {{weights | words}} {{aggregate | words}} {{scores | words}}"}
  zinter: {send: "ZINTER {{counted | words}} {{weights | words}} {{aggregate | words}} {{scores | words}}"}
  zdiff: {send: "ZDIFF {{counted | words}} {{scores | words}}"}
  zunionstore: {send: "ZUNIONSTORE {{key}} {{counted | words}} {{weights | words}} {{aggregate | words}}"}
  zinterstore: {send: "ZINTERSTORE {{key}} {{counted | words}} {{weights | words}} {{aggregate | words}}"}
  zdiffstore: {send: "ZDIFFSTORE {{key}} {{counted | words}}"}
  zintercard: {send: "ZINTERCARD {{counted | words}} {{most | words}}", params: *most}
  zscan: {send: "ZSCAN {{key}} 0 COUNT 1000 {{only | words}}", params: *matching, compare: *any_page}

  # Ranges of members are unspecified unless all scores are equal, so these have a key of their own.
  zadd_equal: {send: "ZADD {{key}} {{scored | words}}", params: {key: [w], scored: [0 x, 0 x 0 y 0 z, 0 z 0 y, 0 xx 0 1, "0 ''"]}}
  zlexcount: {send: "ZLEXCOUNT {{key}} {{from}} {{to}}", params: &equal {key: [w]}}
  zrangebylex: {send: "ZRANGEBYLEX {{key}} {{from}} {{to}} {{limit | words}}", params: *equal}
  zrevrangebylex: {send: "ZREVRANGEBYLEX {{key}} {{to}} {{from}} {{limit | words}}", params: *equal}
  zrange_lex: {send: "ZRANGE {{key}} {{from}} {{to}} BYLEX {{limit | words}} {{scores | words}}", params: *equal}
  zrange_lex_rev: {send: "ZRANGE {{key}} {{to}} {{from}} BYLEX REV {{limit | words}}", params: *equal}
  zrangestore_lex: {send: "ZRANGESTORE {{other}} {{key}} {{from}} {{to}} BYLEX {{limit | words}}", params: *equal}
  zremrangebylex: {send: "ZREMRANGEBYLEX {{key}} {{from}} {{to}}", params: *equal}

  # Streams. An `id` may also be one that a reply has given.
  xadd:
    send: "XADD {{key}} {{entry}} {{pairs | words}}"
    params: &entries {entry: ["1-*", 1-1, 1-2, 2-0, "3-*", "4", "*", 0-0, "0-*", 1-x], pairs: [f x, f 1 g 2, f x f y, f]}
  xadd_trim: {send: "XADD {{key}} {{trim | words}} {{entry}} {{pairs | words}}", params: *entries}
  xadd_existing: {send: "XADD {{key}} NOMKSTREAM {{entry}} {{pairs | words}}", params: *entries}
  xlen: {send: "XLEN {{key}}"}
  xrange: {send: "XRANGE {{key}} {{first}} {{last}} {{how_many | words}}"}
  xrevrange: {send: "XREVRANGE {{key}} {{last}} {{first}} {{how_many | words}}"}
  xread: {send: "XREAD {{how_many | words}} STREAMS {{key}} {{after | words}}", params: {after: ["0", 1-1, "2", $, b 0 0, b 0, ">"]}}
  xdel: {send: "XDEL {{key}} {{id}} {{more | words}}", params: &ids {more: ["", 1-2, 1-0 2-0]}}
  xtrim: {send: "XTRIM {{key}} {{trim | words}}"}
  xsetid: {send: "XSETID {{key}} {{id}}"}
  xgroup_create:
    send: "XGROUP CREATE {{key}} {{group}} {{after}} {{options | words}}"
    params: {after: ["0", $, 1-1, x], options: ["", MKSTREAM, MKSTREAM ENTRIESREAD 1, ENTRIESREAD -2]}
  xgroup_setid: {send: "XGROUP SETID {{key}} {{group}} {{after}}", params: {after: ["0", $, 1-1, x]}}
  xgroup_destroy: {send: "XGROUP DESTROY {{key}} {{group}}"}
  xgroup_createconsumer: {send: "XGROUP CREATECONSUMER {{key}} {{group}} {{consumer}}"}
  xgroup_delconsumer: {send: "XGROUP DELCONSUMER {{key}} {{group}} {{consumer}}"}
  xreadgroup:
    send: "XREADGROUP GROUP {{group}} {{consumer}} {{options | words}} STREAMS {{key}} {{after}}"
    params: {options: ["", COUNT 1, COUNT 0, NOACK], after: [">", "0", 1-1, $]}
  xack: {send: "XACK {{key}} {{group}} {{id}} {{more | words}}", params: *ids}
  xpending: {send: "XPENDING {{key}} {{group}}"}
  xpending_range:
    send: "XPENDING {{key}} {{group}} {{first}} {{last}} {{count}} {{whose | words}}"
    params: {whose: ["", p, q]}
    compare: {ignore: "$[*][2]"}   # the milliseconds since a delivery
  xclaim:
    send: "XCLAIM {{key}} {{group}} {{consumer}} {{idle}} {{id}} {{options | words}}"
    params: {idle: [0, 1000000, -1], options: ["", JUSTID, FORCE, RETRYCOUNT 5, FORCE JUSTID, GENTLY]}
  xautoclaim:
    send: "XAUTOCLAIM {{key}} {{group}} {{consumer}} {{idle}} {{first}} {{options | words}}"
    params: {idle: [0, 1000000], options: ["", JUSTID, COUNT 1, COUNT 0]}
  xinfo_stream:
    send: "XINFO STREAM {{key}}"
    compare: {ignore: ["$[3]", "$[5]"]}   # the size of its radix tree
  xinfo_groups: {send: "XINFO GROUPS {{key}}"}
  xinfo_consumers:
    send: "XINFO CONSUMERS {{key}} {{group}}"
    compare: {ignore: "$[*][5]"}   # the milliseconds since it was seen

  # Transactions
  multi: {send: MULTI}
  exec: {send: EXEC}
  discard: {send: DISCARD}
  watch: {send: "WATCH {{key}} {{more | words}}", params: *others}
  unwatch: {send: UNWATCH}
  too_few: {send: "{{command}}", params: {command: [GET, SET, LPUSH, ZADD, NOSUCHCOMMAND]}}
