#!lua
-- Commit one batch of one stream: outputs, state and offset together. The line above makes a
-- server that is out of memory refuse the whole script before it starts.
--
-- commit.py lays out the arguments: a header, the sizes of six sections, the sections, and any
-- amendments. They come as one MessagePack list, since some managed services refuse a command of
-- 4,000 words. Only the first forecasts' messages follow it, to fill the blanks left for them.
-- Reply: 'done' or 'stale'; then, if the epoch is right, the offset, the server's time in ms, and
-- the totals of lost entries and of replaced streams.

local input, control, forecasts, breaks, rejects, latest, last_break, state, recent, damaged,
  withdrawn, retractions, over_limit, crossings, schedule = unpack(KEYS)
local call = redis.call
local EPOCH, SERIAL, AHEAD, COUNT, FIRST, LAST, TRIM = 1, 2, 3, 4, 5, 6, 7
local KEEP, KEEP_REJECTS, CHANNELS, SIZES, DATA = 8, 9, 10, 12, 18
-- An amendment names its key. It sets or deletes a field of a hash, or adds to a queue.
local HASHES = {last_break = last_break, withdrawn = withdrawn, over_limit = over_limit,
                schedule = schedule, latest = latest, state = state, recent = recent}
local QUEUES = {retractions = retractions, crossings = crossings}
local KEEP_QUEUED = {retractions = '10000', crossings = '100000'}
local apply

local ARGV, given = cmsgpack.unpack(ARGV[1]), ARGV
for message = 1, #given - 1 do ARGV[DATA + 2 * message - 1] = given[message + 1] end

-- Ids pass 2^53, so they are compared as text.
local function before(a, b)
  local a1, a2 = string.match(a, '(%d+)-(%d+)')
  local b1, b2 = string.match(b, '(%d+)-(%d+)')
  if a1 == b1 then a1, b1 = a2, b2 end
  return #a1 < #b1 or (#a1 == #b1 and a1 < b1)
end

local function check_type(key, wanted)
  local found = call('TYPE', key).ok
  if found ~= wanted and found ~= 'none' then
    error(redis.error_reply('WRONGTYPE ' .. key .. ' is a ' .. found .. ', not a ' .. wanted))
  end
  return found == wanted
end

-- `head` is a fingerprint of the oldest entry.
local function describe_input()
  if not check_type(input, 'stream') then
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

local function commit()
  local epoch, unfinished, serial, offset, position, removed, head, lost, replaced = unpack(call(
    'HMGET', control,
    'epoch', 'unfinished', 'serial', 'offset', 'position', 'removed', 'head', 'lost', 'replaced'))
  offset, lost, replaced = offset or '0-0', tonumber(lost or 0), tonumber(replaced or 0)
  local function reply(verdict)
    local time = call('TIME')
    return {verdict, offset, time[1] * 1000 + math.floor(time[2] / 1000), lost, replaced}
  end

  -- Step 1: the fence. The epoch changes with every claim, and the serial with every commit, so
  -- neither an old owner nor a repeated request can write.
  if epoch ~= ARGV[EPOCH] then return {'stale'} end
  if unfinished and unfinished ~= '' then
    local args, progress, finished = cmsgpack.unpack(unfinished)
    -- An earlier owner's serial means nothing in this epoch.
    if args[EPOCH] ~= epoch then progress[2] = 0 end
    apply(args, progress, finished)
    return commit()
  end
  if serial == ARGV[SERIAL] then return reply('done') end
  if serial + 1 ~= tonumber(ARGV[SERIAL]) then return reply('stale') end

  -- Step 2: the types of the keys that will be written, so that no write has cause to fail.
  local written = {{forecasts, latest}, {breaks, last_break}, {rejects}, {false, damaged},
                   {false, state}, {false, recent}}
  for section, keys in ipairs(written) do
    if ARGV[SIZES + section - 1] ~= '0' then
      if keys[1] then check_type(keys[1], 'stream') end
      if keys[2] then check_type(keys[2], 'hash') end
    end
  end
  local amendments = DATA
  for section = 1, #written do amendments = amendments + ARGV[SIZES + section - 1] end
  if amendments <= #ARGV then
    for _, key in pairs(HASHES) do check_type(key, 'hash') end
    for _, key in pairs(QUEUES) do check_type(key, 'stream') end
  end

  -- Step 3: is the input still the stream that the offset belongs to? `position` counts the
  -- entries that were ever added to it, up to the offset.
  local now, count = describe_input(), tonumber(ARGV[COUNT])
  position, removed = tonumber(position or now.removed), tonumber(removed or 0)
  local function trimmed_past(id) return not now.oldest or before(id, now.oldest) end
  if (now.missing and count > 0) or now.added < position or now.removed < removed
    or before(now.newest, offset)
    or (now.removed == removed and head and head ~= '' and head ~= now.head)
    or (now.removed < position and trimmed_past(offset))
  then
    replaced = replaced + 1
    call('HSET', control, 'serial', -1, 'offset', '0-0', 'position', 0, 'removed', 0, 'head', '',
      'replaced', replaced)
    return reply('stale')
  end

  -- Step 4: did a failover take the batch out of the input? Was anything trimmed unread?
  local expected, last = position + count, count > 0 and ARGV[LAST] or offset
  if trimmed_past(last) then
    if now.removed < expected then return reply('stale') end
    -- What the owner has read ahead is not lost, even if it is gone from the stream.
    position = math.max(expected, now.removed - ARGV[AHEAD])
  elseif last == now.newest then
    position = now.added
  elseif count > 0 and not call('XRANGE', input, last, last)[1] then
    return reply('stale')
  elseif now.oldest == ARGV[FIRST] then
    position = now.removed + count
  elseif trimmed_past(offset) then
    position = now.removed + #call('XRANGE', input, '-', last, 'COUNT', count)
  else
    position = expected
  end
  offset, lost = last, lost + math.max(0, position - expected)

  apply(ARGV, {'serial', ARGV[SERIAL], 'offset', offset, 'position', position,
               'removed', now.removed, 'head', now.head, 'lost', lost, 'unfinished', ''}, 0)
  return reply('done')
end

-- Redis does not undo a script that fails half way. So the writes are counted, and if one fails,
-- the batch and the count are saved: the next call, by any owner, first makes the rest.
apply = function(args, progress, finished)
  local made, section, last = 0, SIZES - 1, DATA - 1
  local function write(...)
    made = made + 1
    if made > finished then
      call(...)
      finished = made
    end
  end
  local function next_section()
    local first = last + 1
    section = section + 1
    last = last + args[section]
    return first, last
  end
  -- In pieces, to keep under the limit on a command's words. `unpack` too fails at 8,000.
  local function store(hash, list, from, to)
    for i = from, to, 2000 do write('HSET', hash, unpack(list, i, math.min(i + 1999, to))) end
  end
  local function trim(stream, length)
    if length ~= '0' then write('XTRIM', stream, 'MAXLEN', length) end
  end
  -- Some forecasts have further fields, which are among the amendments. Forecasts come first.
  local further, amendments = {}, DATA
  for i = SIZES, DATA - 1 do amendments = amendments + args[i] end
  for i = amendments, #args, 3 do
    if args[i] == 'given' or args[i] == 'note' then
      local place = DATA + 2 * args[i + 1] + 1
      local fields = further[place] or {}
      table.insert(fields, args[i])
      table.insert(fields, args[i + 2])
      further[place] = fields
    end
  end
  local function messages(stream, hash, from, to)
    if from > to then return end
    for i = from + 1, to, 2 do
      if further[i] then
        write('XADD', stream, '*', 'data', args[i], unpack(further[i]))
      else
        write('XADD', stream, '*', 'data', args[i])
      end
    end
    trim(stream, args[KEEP])
    local seen, newest, size = {}, {}, 0
    for i = to - 1, from, -2 do
      if not seen[args[i]] then
        seen[args[i]], size = true, size + 2
        newest[size - 1], newest[size] = args[i], args[i + 1]
      end
    end
    store(hash, newest, 1, size)
  end

  local ok, failure = pcall(function()
    -- Step 5: forecasts.
    messages(forecasts, latest, next_section())
    -- Step 6: breaks.
    messages(breaks, last_break, next_section())
    -- Step 7: rejects.
    local from, to = next_section()
    for i = from, to, 3 do
      write('XADD', rejects, '*',
        'source_id', args[i], 'reason', args[i + 1], 'detail', args[i + 2])
    end
    if from < to then trim(rejects, args[KEEP_REJECTS]) end
    -- Step 8: damaged state is set aside, and new state is stored.
    from, to = next_section()
    for i = from, to, 2 do
      local asset = args[i]
      write('HSET', damaged, asset, cmsgpack.pack(
        {args[i + 1], call('HGET', recent, asset) or '', call('HGET', state, asset) or ''}))
      for _, hash in ipairs({recent, state, latest}) do write('HDEL', hash, asset) end
    end
    store(state, args, next_section())
    store(recent, args, next_section())
    -- Step 9: which events stand, who is over a limit, and the schedule; then any trimming.
    for i = amendments, #args, 3 do
      local hash, queue = HASHES[args[i]], QUEUES[args[i]]
      if queue then
        write('XADD', queue, 'MAXLEN', KEEP_QUEUED[args[i]], '*', args[i + 1], args[i + 2])
      elseif hash and args[i + 2] == '' then
        write('HDEL', hash, args[i + 1])
      elseif hash then
        write('HSET', hash, args[i + 1], args[i + 2])
      end
    end
    if args[TRIM] ~= '' then write('XTRIM', input, 'MINID', args[TRIM]) end
    -- Step 10: the offset.
    write('HSET', control, unpack(progress))
  end)
  if not ok then
    call('HSET', control, 'unfinished', cmsgpack.pack(args, progress, finished))
    error(failure)
  end

  -- Step 11: publish forecasts, then breaks. It is at most once, so a failure holds nothing up.
  local from = DATA
  for kind = 0, 1 do
    local to, channel = from + args[SIZES + kind] - 1, args[CHANNELS + kind]
    for i = from, to, 2 do redis.pcall('PUBLISH', channel .. args[i], args[i + 1]) end
    from = to + 1
  end
end

return commit()
