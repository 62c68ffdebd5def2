import pytest

from pdzoo import InputError
from pdzoo.pipeline.config import load_config

NESTINGS = {
    "lists": lambda depth: f"models = {'[' * depth}{']' * depth}",
    "tables": lambda depth: f"options = {'{a = ' * depth}1{'}' * depth}",
    "key": lambda depth: f"options{'.a' * depth} = 1",
    "header": lambda depth: f"[options{'.a' * depth}]",
    "inline key": lambda depth: f"options = {{a{'.a' * depth} = 1}}",
}


@pytest.mark.parametrize("depth", [30, 2000])
@pytest.mark.parametrize("kind", NESTINGS)
def test_a_deeply_nested_config_is_refused(tmp_path, kind, depth):
    (path := tmp_path / "deep.toml").write_text(NESTINGS[kind](depth))
    with pytest.raises(InputError, match=r"deep\.toml.* nested more than 20 deep"):
        load_config(path)


def test_a_large_file_is_no_config(tmp_path):
    (path := tmp_path / "data.csv").write_text("#" * (10**7 + 1))
    with pytest.raises(InputError, match="limit of 10 MB"):
        load_config(path)


def test_many_sentences_are_no_key(tmp_path):
    text = "A short one. " * 200 + "." * 200
    (path := tmp_path / "long.toml").write_text(f'[document]\ntext = """\n{text}"""')
    assert load_config(path).document["text"] == text
