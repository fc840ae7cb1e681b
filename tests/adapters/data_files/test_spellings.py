import io
import json
import zipfile
from random import Random

import numpy as np
import pytest

from hres.adapters.data_files import read_series
from hres.config import parse_config
from hres.config.templates import templates
from hres.model import InputError
from tests.support.mutation import ROUNDS, damaged_document, damaged_text
from tests.support.spellings import NAMES, SPELLINGS, sample_rows, saved_as

CONFIG = parse_config(templates()["home"])
CLOCKS_GO_FORWARD, CLOCKS_GO_BACK = "2026-03-28", "2026-10-24"


@pytest.mark.parametrize("first_day", ["2026-02-03", CLOCKS_GO_FORWARD, CLOCKS_GO_BACK])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_true_times_and_values(tmp_path, spelling, first_day):
    rows = sample_rows(first_day)
    (tmp_path / "data").write_bytes(saved_as(spelling, rows))
    series = read_series([tmp_path / "data"], CONFIG)
    for index, name in enumerate(NAMES, 1):
        assert series[name].starts_s.tolist() == [row[0].timestamp() for row in rows]
        assert series[name].ends_s.tolist() == [row[0].timestamp() + 1800 for row in rows]
        assert series[name].values == pytest.approx([row[index] for row in rows], abs=1e-12)


def read_or_refuse(path, content):
    """Whether it was refused. What is accepted must be a sound series."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode(errors="surrogatepass"))
    try:
        found = read_series([path], CONFIG)
    except InputError as error:
        assert str(path) in error.place and error.cause and error.remedy
        return True
    for series in found.values():
        assert np.isfinite(series.values).all()
        assert (series.starts_s < series.ends_s).all() and (series.ends_s[:-1] <= series.starts_s[1:]).all()
    return False


def test_damaged_files_never_crash(tmp_path):
    contents = [saved_as(spelling, sample_rows(CLOCKS_GO_BACK)[48:58]).decode("latin-1") for spelling in SPELLINGS]
    damaged = (damaged_text(contents[seed % len(contents)], Random(seed)) for seed in range(4 * ROUNDS))
    refused = sum(read_or_refuse(tmp_path / "data", text.encode("latin-1", "replace")) for text in damaged)
    assert 0 < refused < 4 * ROUNDS


def test_damaged_documents_never_crash(tmp_path):
    forms = ("json records", "json arrays", "json by time", "json pairs", "json forecasts")
    documents = [json.loads(saved_as(form, sample_rows(CLOCKS_GO_FORWARD)[50:54])) for form in forms]
    damaged = (damaged_document(documents[seed % len(forms)], Random(seed)) for seed in range(2 * ROUNDS))
    assert 0 < sum(read_or_refuse(tmp_path / "data", json.dumps(document)) for document in damaged) < 2 * ROUNDS


def test_damaged_sheets_never_crash(tmp_path):
    book, refused = zipfile.ZipFile(io.BytesIO(saved_as("workbook", sample_rows(CLOCKS_GO_BACK)[:6]))), 0
    for seed in range(ROUNDS):
        with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                part = book.read(name).decode()
                copy.writestr(name, damaged_text(part, Random(seed)) if name.endswith("sheet2.xml") else part)
        refused += read_or_refuse(tmp_path / "data", content.getvalue())
    assert 0 < refused < ROUNDS
