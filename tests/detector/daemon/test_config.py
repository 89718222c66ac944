import re

import msgspec
import pytest

from cusumd.detector.daemon.config import Config, load_config
from cusumd.detector.errors import InputError
from tests.support.paths import ROOT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[brokers]", "unknown key 'brokers'. Did you mean 'broker'?"),
        ("samples.agregate = true", "at samples: unknown key 'agregate'. Did you mean 'aggregate'"),
        ("broker.protocol = '4'", "at broker.protocol"),
        ("broker.keepalive = nan", "keepalive: nan is not a duration"),
        ("broker.keepalive = '9d'", "keepalive must be from 1 to 65,535 seconds"),
        ("broker.client_id = 'a/#'", "client_id may hold only"),
        ("broker.key_file = 'k'", "key_file needs cert_file"),
        ("broker.qos = 2", "at broker.qos"),
        ("samples.wait = -1", "wait: -1.0 is not a duration"),
        ("samples.max_payload_bytes = 0", "at samples.max_payload_bytes"),
        ("[samples]\nmax_lag = '1h'\njudge_by = 'arrival'", "Choose one"),
        ("topics.output = 'a/#'", "no wildcard"),
        ("topics.input = 'a'\n[[source]]", "no effect beside [[source]]"),
        ("state_dir = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, cause):
    (path := tmp_path / "cusumd.toml").write_text(text)
    with pytest.raises(InputError, match=f"cusumd.toml.*{re.escape(cause)}"):
        load_config(path)


def test_paths_count_from_the_config_which_may_have_a_byte_order_mark(tmp_path):
    text = "state_dir = 'state'\r\n[broker]\r\nca_file = '/ca.crt'\r\nprotocol = 5"
    (path := tmp_path / "cusumd.toml").write_text(text, encoding="utf-8-sig")
    config = load_config(path)
    assert (config.state_dir, config.broker.ca_file) == (str(tmp_path / "state"), "/ca.crt")


def test_the_docs_list_every_key():
    keys = set()
    for field in msgspec.structs.fields(Config):
        inner = getattr(field.type, "__struct_fields__", None)
        keys |= {f"{field.name}.{key}" for key in inner} if inner else {field.encode_name}
    page = (ROOT / "docs/config.md").read_text()
    assert set(re.findall(r"^\| `\[*([\w.]+)\]*` \|", page, re.MULTILINE)) == keys
