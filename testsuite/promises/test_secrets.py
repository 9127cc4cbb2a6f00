"""No query string and no password of an address reaches a file or a message."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from grass_gapfill import GapfillError, summarize
from grass_gapfill.core.errors import public
from grass_gapfill.io.products.remote import resolved
from support.command import attempt, cells, contents, gapfill
from support.series import registered
from support.server import serving
from support.sources import CLOUDS, DAYS, TRUTH, write_dated

SECRET = "s3cr3t"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder with results, and the address of its items, which needs a password."""
    folder = write_dated(tmp_path_factory.mktemp("site"))
    gapfill("series", folder, folder / "out", "--uncertainty")
    (folder / "login").write_text(f"me:{SECRET}@/")
    with serving(folder) as server:
        # The first link is absolute.
        links = [f"{server}/{DAYS[0]}.tif", *(f"{day}.tif" for day in DAYS[1:])]
        items = [
            {"type": "Feature", "id": day, "properties": {"datetime": day}}
            | {"assets": {"data": {"href": f"{link}?sig={SECRET}"}}}
            for day, link in zip(DAYS, links, strict=True)
        ]
        (folder / "items.json").write_text(json.dumps({"features": items}))
        login = server.replace("//", f"//me:{SECRET}%40%2F@")
        yield folder, f"{login}/items.json?token={SECRET}"


def assert_kept(process, folder):
    assert SECRET not in process.stdout + process.stderr
    assert "Traceback" not in process.stderr
    assert not [k for k, x in contents(folder).items() if SECRET.encode() in x]


def test_the_command_logs_in(site, tmp_path):
    assert_kept(gapfill("series", site[1], tmp_path, "--json"), tmp_path)
    filled = cells(tmp_path / "filled_2020_06_01.tif")
    assert_array_equal(filled[:, ~CLOUDS[0]], TRUTH[0][:, ~CLOUDS[0]])


def test_an_import_leaves_the_address_without_them(utm, site):
    assert_kept(utm.run("r.gapfill.import", input=site[1], output="scenes"), utm.path)
    maps = registered(utm, "scenes")
    assert len(maps) == 2 * len(DAYS)
    history = utm.figures("r.info", "-e", map=maps[0][1])["comments"]
    assert public(site[1]) in history


@pytest.mark.parametrize(
    "command",
    [
        "series {folder} {out} --area {address}",
        "series {folder} {out} --guide {absent}",
        "series {folder} {out} --unknown {address}",
        "series {absent} {out}",
        "series {wrong} {out}",
        "validate {absent}",
        "summary {address}",
        "summary {folder}/out --zones {address}",
        "summary {folder}/out --zones /vsicurl/{absent}",
        "scene {address} {out}.tif",
        "scene {folder}/2020-06-01.tif {out}.tif --base {address}",
    ],
)
def test_an_error_names_the_address_without_them(site, tmp_path, command):
    folder, address = site
    names = {"folder": folder, "out": tmp_path / "out", "address": address}
    names["absent"] = address.replace("items", "absent")
    names["wrong"] = address.replace("%40%2F", "")
    process = attempt(*command.format(**names).split())
    assert process.returncode
    assert "127.0.0.1" in process.stderr
    assert_kept(process, tmp_path)


def test_so_does_an_error_in_python(site):
    with pytest.raises(GapfillError, match=r"items\.json") as caught:
        summarize(site[0] / "out", zones=site[1])
    assert SECRET not in str(caught.value)


@given(
    st.text("xyz%=&@:/+-_.~", max_size=9), st.sampled_from(["", ": no", "', no", ")"])
)
def test_the_rest_of_a_message_stays(text, end):
    secret = f"Q{text}Q"
    message = f"Is it 10:30? Not https://me:{secret}@host:80/a.json?k={secret}{end}"
    assert public(message) == f"Is it 10:30? Not https://host:80/a.json{end}"


def test_a_password_goes_to_no_other_server():
    base = "https://me:word@home/items.json"
    for link in ("https://other/a.tif", "http://home/a.tif", "https://home:81/a.tif"):
        assert resolved(link, base) == link


def test_a_question_mark_is_no_placeholder(utm, tmp_path):
    write_dated(folder := tmp_path / "which?")
    utm.run("r.gapfill.import", input=folder, output="scenes")
    utm.run("g.region", region="scenes")
    where = "semantic_label GLOB 'r?d'"
    options = {"input": "scenes", "output": "filled", "uncertainty": "errors"}
    utm.run("r.gapfill.series", where=where, **options)
    utm.run("r.gapfill.summary", input="filled", output="means", where=where)
    for name in ("filled", "means"):
        assert len(registered(utm, name)) == len(DAYS)
        utm.run("t.support", input=name, title="GRASS can still change it")
