import pytest
from codawatch.config import load_settings
from codawatch.errors import SettingsError


def load(tmp_path, name, encoding, before=""):
    path = tmp_path / "codawatch.toml"
    path.write_bytes(f'{before}[volcano]\r\nname = "{name}"\r\n[stations]\r\n'.encode(encoding))
    return load_settings(path)


@pytest.mark.parametrize("name", ["Þórðarhyrna", "Conceição", "Volcán d’Água – 2", "«\xa0Pelée\xa0» N°1", "Óþægur"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_western_names(tmp_path, name, encoding):
    assert load(tmp_path, name, encoding).volcano.name == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Эбеко", "cp1251"), ("长白山", "gbk"), ("한라산", "cp949"), ("富士山", "cp932"), ("Νίσυρος", "cp1253")],
)
def test_other_code_pages_are_refused_in_values_only(tmp_path, name, encoding):
    with pytest.raises(SettingsError, match=r"line 3: .* save the file as UTF-8"):
        load(tmp_path, name, encoding, before=f"# {name}\n")
    assert load(tmp_path, "Etna", encoding, before=f"# {name}\n").volcano.name == "Etna"
    assert load(tmp_path, name, "utf-8").volcano.name == name


def test_a_no_break_space_is_a_space_outside_strings(tmp_path):
    settings = load(tmp_path, "La\xa0Palma", "utf-8", before="# it's\n\xa0data_dir\xa0=\u202f'a\xa0#'\xa0\n")
    assert (settings.volcano.name, settings.data_dir.name) == ("La\xa0Palma", "a\xa0#")
