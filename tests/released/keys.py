"""A server's keys in a file that Redis and Valkey of any version can load."""

import lzma

import msgspec


def read(path):
    """For each key: a hash's `fields`, a set's `members`, or a stream's `entries` and counts."""
    return msgspec.msgpack.decode(lzma.decompress(path.read_bytes()))


def load(client, path):
    pipeline = client.pipeline()
    for key, value in read(path).items():
        if "fields" in value:
            pipeline.hset(key, mapping=value["fields"])
        elif "members" in value:
            pipeline.sadd(key, *value["members"])
        else:
            for entry, fields in value["entries"]:
                pipeline.xadd(key, fields, entry)
            pipeline.execute_command("XSETID", key, value["last"], "ENTRIESADDED", value["added"])
    pipeline.execute()
