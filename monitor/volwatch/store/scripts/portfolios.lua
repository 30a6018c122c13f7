#!lua
-- Add the portfolios' updates to their stream, store the accounts that they came from, and take the
-- changes of positions that they follow off their queue.
-- The argument is a MessagePack list: a header, the updates, and triples of a hash, a field and its
-- value, or nothing to delete it.
-- Reply: 1, or 0 if the accounts are no longer the version that the caller read.

local input, accounts, control, changes, positions = unpack(KEYS)
local args = cmsgpack.unpack(ARGV[1])
local OLD_VERSION, NEW_VERSION, NEXT_CHANGE, FIELD, COUNT = 1, 2, 3, 4, 5
local HASHES = {accounts = accounts, positions = positions}
if (redis.call('HGET', accounts, 'version') or '') ~= args[OLD_VERSION] then return 0 end

-- Redis does not undo a script that fails half way, so each kind of write is tried before an
-- update is added. The first also drops the updates that have been committed.
redis.call('XTRIM', input, 'MINID', redis.call('HGET', control, 'offset') or '0-0')
redis.call('XTRIM', changes, 'MINID', '0-0')
redis.call('HDEL', positions, '')
redis.call('HSET', accounts, 'version', args[NEW_VERSION])
local last = COUNT + args[COUNT]
for i = COUNT + 1, last do redis.call('XADD', input, '*', args[FIELD], args[i]) end
for i = last + 1, #args, 3 do
  if args[i + 2] == '' then
    redis.call('HDEL', HASHES[args[i]], args[i + 1])
  else
    redis.call('HSET', HASHES[args[i]], args[i + 1], args[i + 2])
  end
end
redis.call('XTRIM', changes, 'MINID', args[NEXT_CHANGE])
return 1
