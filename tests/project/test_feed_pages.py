import json
import re
import tomllib

import msgspec

from tests.support.entries import entry
from tests.support.needs import ROOT
from volwatch.feeds import Feed
from volwatch.records import messages
from volwatch.records.rejects import Reason
from volwatch.settings import flag, validate
from volwatch.settings.intake import Intake

FEEDS = (ROOT / "docs/reference/entries.md").read_text(encoding="utf-8")
MESSAGES = (ROOT / "docs/reference/messages.md").read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def test_every_reject_code_and_setting_is_described():
    listed = re.findall(r"^\| `(\w+)` \|", FEEDS.partition("## Rejects")[2], re.MULTILINE)
    assert listed == ["reason", *Reason]
    pages = [page for page in (ROOT / "docs").rglob("*.md") if page.name != "settings.md"]
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert [name for name in Intake.model_fields if flag(name) not in manual] == []


def test_the_example_messages_are_whole_and_every_field_is_described():
    kinds = messages.Forecast, messages.Break
    for text, kind in zip(blocks(MESSAGES, "json"), kinds, strict=True):
        written = msgspec.json.encode(msgspec.json.decode(text, type=kind))
        assert json.loads(written) == json.loads(text)
    for kind in msgspec.Struct.__subclasses__():
        if kind.__module__ == messages.__name__:
            assert [
                name for name in kind.__struct_encode_fields__ if f"`{name}`" not in MESSAGES
            ] == []


def test_the_example_map_reads_the_example_entry():
    paths = validate(tomllib.loads(blocks(FEEDS, "toml")[0])).field_map
    assert validate({"field_map": re.search("--field-map (a.*?)`", FEEDS)[1]}).field_map == paths
    data = re.search("`data (.*?)`", FEEDS, re.DOTALL)[1]
    (observation,) = Feed("s", paths).observations([entry(data=data)], [])
    assert (observation.asset, observation.value) == ("BTCUSDT", 64100.5)
    assert observation.time == 1710520199999 * 10**6
