#!lua
-- Commit one batch of one stream: outputs, state and offset together. The line above makes a
-- server that is out of memory refuse the whole script before it starts.
-- Reply: 'done' or 'stale', the offset, the server's time in ms, and the totals of lost entries
-- and of replaced streams. commit.py lays out the arguments.

local input, control, forecasts, breaks, rejects, latest, last_break, state, recent, damaged =
  unpack(KEYS)
local call = redis.call
local EPOCH, SERIAL, AHEAD, COUNT, FIRST, LAST, TRIM = 1, 2, 3, 4, 5, 6, 7
local KEEP, KEEP_REJECTS, FORECAST_CHANNEL, SIZES, DATA = 8, 9, 10, 12, 18

-- Ids pass 2^53, so they are compared as text.
local function before(a, b)
  local a1, a2 = string.match(a, '(%d+)-(%d+)')
  local b1, b2 = string.match(b, '(%d+)-(%d+)')
  if a1 == b1 then a1, b1 = a2, b2 end
  return #a1 < #b1 or (#a1 == #b1 and a1 < b1)
end

local function reply(verdict)
  local time = call('TIME')
  local now = call('HMGET', control, 'offset', 'lost', 'replaced')
  return {verdict, now[1] or '0-0', time[1] * 1000 + math.floor(time[2] / 1000),
          tonumber(now[2] or 0), tonumber(now[3] or 0)}
end

local function describe_input()
  if call('EXISTS', input) == 0 then
    return {missing = true, added = 0, removed = 0, newest = '0-0', head = ''}
  end
  local fields, info = call('XINFO', 'STREAM', input), {}
  for i = 1, #fields, 2 do info[fields[i]] = fields[i + 1] end
  local first = info['first-entry']
  return {
    added = info['entries-added'],
    removed = info['entries-added'] - info.length,
    newest = info['last-generated-id'],
    oldest = first and first[1],
    head = first and redis.sha1hex(first[1] .. string.sub(table.concat(first[2]), 1, 256)) or '',
  }
end

-- Redis does not undo a script that fails half way. So the writes are counted, and if one fails,
-- the batch and the count are saved: the next call, by any owner, first makes the rest.
local function apply(args, progress, finished)
  local made = 0
  local function write(...)
    made = made + 1
    if made > finished then
      call(...)
      finished = made
    end
  end
  local function store(key, from, to)
    for i = from, to, 4000 do write('HSET', key, unpack(args, i, math.min(i + 3999, to))) end
  end
  local section, last = SIZES - 1, DATA - 1
  local function next_section()
    section = section + 1
    local first = last + 1
    last = last + args[section]
    return first, last
  end
  local function messages(stream, newest)
    local from, to = next_section()
    for i = from + 1, to, 2 do write('XADD', stream, '*', 'data', args[i]) end
    store(newest, from, to)
    if to > from and args[KEEP] ~= '0' then write('XTRIM', stream, 'MAXLEN', args[KEEP]) end
  end

  local ok, failure = pcall(function()
    -- Step 5: forecasts.
    messages(forecasts, latest)
    -- Step 6: breaks.
    messages(breaks, last_break)
    -- Step 7: rejects.
    local from, to = next_section()
    for i = from, to, 3 do
      write('XADD', rejects, '*', 'source_id', args[i], 'reason', args[i + 1], 'detail', args[i + 2])
    end
    if to > from and args[KEEP_REJECTS] ~= '0' then
      write('XTRIM', rejects, 'MAXLEN', args[KEEP_REJECTS])
    end
    -- Step 8: damaged state is set aside, and new state is stored.
    from, to = next_section()
    for i = from, to, 2 do
      local asset = args[i]
      write('HSET', damaged, asset, cmsgpack.pack(
        {args[i + 1], call('HGET', recent, asset) or '', call('HGET', state, asset) or ''}))
      for _, key in ipairs({recent, state, latest}) do write('HDEL', key, asset) end
    end
    store(state, next_section())
    store(recent, next_section())
    -- Step 9: processed input, if it is to be trimmed.
    if args[TRIM] ~= '' then write('XTRIM', input, 'MINID', args[TRIM]) end
    -- Step 10: the offset.
    write('HSET', control, unpack(progress))
  end)
  if not ok then
    call('HSET', control, 'unfinished', cmsgpack.pack(args, progress, finished))
    error(failure)
  end

  -- Step 11: publish. It is at most once, so a failure here holds nothing up.
  local from = DATA
  for kind = 0, 1 do
    local to, channel = from + args[SIZES + kind] - 1, args[FORECAST_CHANNEL + kind]
    for i = from, to, 2 do redis.pcall('PUBLISH', channel .. args[i], args[i + 1]) end
    from = to + 1
  end
end

-- Step 1: the fence. The epoch changes with every claim, and the serial with every commit, so
-- neither an old owner nor a repeated request can write.
local epoch, unfinished = unpack(call('HMGET', control, 'epoch', 'unfinished'))
if epoch ~= ARGV[EPOCH] then return {'stale'} end
if unfinished and unfinished ~= '' then
  local args, progress, finished = cmsgpack.unpack(unfinished)
  -- An earlier owner's serial means nothing in this epoch.
  if args[EPOCH] ~= epoch then progress[2] = 0 end
  apply(args, progress, finished)
end
local serial, offset, position, removed, head, lost =
  unpack(call('HMGET', control, 'serial', 'offset', 'position', 'removed', 'head', 'lost'))
if serial == ARGV[SERIAL] then return reply('done') end
if serial + 1 ~= tonumber(ARGV[SERIAL]) then return reply('stale') end

-- Step 2: the types of the keys, so that a write has no cause to fail.
local count = tonumber(ARGV[COUNT])
for i, key in ipairs(KEYS) do
  local found, wanted = call('TYPE', key).ok, (i == 2 or i > 5) and 'hash' or 'stream'
  if found ~= wanted and found ~= 'none' then
    return redis.error_reply('WRONGTYPE ' .. key .. ' is a ' .. found .. ', not a ' .. wanted)
  end
end

-- Step 3: is the input still the stream that the offset belongs to? `position` counts the entries
-- that were ever added to it, up to the offset.
local now = describe_input()
offset, position, removed = offset or '0-0', tonumber(position or now.removed), tonumber(removed or 0)
local function trimmed_past(id) return not now.oldest or before(id, now.oldest) end
if (now.missing and count > 0) or now.added < position or now.removed < removed
  or before(now.newest, offset)
  or (now.removed == removed and head and head ~= '' and head ~= now.head)
  or (now.removed < position and trimmed_past(offset))
then
  call('HSET', control, 'serial', -1, 'offset', '0-0', 'position', 0, 'removed', 0, 'head', '')
  call('HINCRBY', control, 'replaced', 1)
  return reply('stale')
end

-- Step 4: was the batch lost in a failover, or anything before it trimmed unread?
local expected, last = position + count, count > 0 and ARGV[LAST] or offset
if trimmed_past(last) then
  if now.removed < expected then return reply('stale') end
  -- What the owner has read ahead is not lost, even if it is gone from the stream.
  position = math.max(expected, now.removed - ARGV[AHEAD])
elseif count > 0 and last ~= now.newest and #call('XRANGE', input, last, last) == 0 then
  return reply('stale')
elseif last == now.newest then
  position = now.added
elseif now.oldest == ARGV[FIRST] then
  position = now.removed + count
elseif trimmed_past(offset) then
  position = now.removed + #call('XRANGE', input, '-', last, 'COUNT', count)
else
  position = expected
end

apply(ARGV, {
  'serial', ARGV[SERIAL], 'offset', last, 'position', position, 'removed', now.removed,
  'head', now.head, 'lost', (lost or 0) + math.max(0, position - expected), 'unfinished', '',
}, 0)
return reply('done')
