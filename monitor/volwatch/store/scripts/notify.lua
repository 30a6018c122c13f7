#!lua flags=allow-oom
-- Store how far a receiver of notifications has come, even on a server that is out of memory.
-- The action `begin` does so only for a receiver that has not started before; `move` always does.
-- The second argument is a MessagePack list of fields and values.

local offsets, action, args = KEYS[1], ARGV[1], cmsgpack.unpack(ARGV[2])
if action == 'begin' then
  if redis.call('HLEN', offsets) > 0 then return 0 end
  redis.call('HSET', offsets, 'begun', redis.call('TIME')[1])
end
for i = 1, #args, 2 do redis.call('HSET', offsets, args[i], args[i + 1]) end
return 1
