"""Which cells each filling tool fills, keeps and leaves NULL."""

import numpy as np
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.landscape import landscape, stripes
from support.arrays import damage, rmse
from support.fillers import every_filler, every_filler_with_bases

ROWS, COLUMNS = 90, 100
TRUTH, BASE = landscape(ROWS, COLUMNS, bands=2)
STRIPES = stripes(ROWS, COLUMNS, width=5, shift=2)


def write_pair(grass, filler, target, base=BASE):
    if filler.uses_bases:
        grass.write("base", base)
    grass.write("target", target)


@every_filler
def test_tilted_scene_stored_with_zeros(grass, filler):
    """Stripes are filled to the edge; each band has its own; the collar stays NULL."""
    row, column = np.indices((ROWS, COLUMNS)) - np.array([45, 50])[:, None, None]
    inside = (abs(0.9 * row - 0.43 * column) < 30) & (
        abs(0.43 * row + 0.9 * column) < 36
    )
    observed = inside & ~np.array([STRIPES, np.roll(STRIPES, 1, axis=0)])
    write_pair(grass, filler, TRUTH * observed, BASE * inside)

    assert (
        "nodata=0" in grass.run(filler.name, **filler.options(output="unaware")).stderr
    )
    messages = grass.run(
        filler.name, **filler.options(nodata=0, source="source")
    ).stderr
    filled, source = grass.read("filled"), grass.read_map("source")

    assert_array_equal(filled[observed], TRUTH[observed])
    assert np.isnan(filled[:, ~inside]).all()
    assert (filled[:, ndimage.binary_erosion(inside, iterations=3)] > 0).all()
    present = np.isfinite(filled).all(axis=0)
    assert_array_equal(np.isfinite(source), present)
    assert_array_equal(source == 0, observed.all(axis=0))
    assert f"Filled {(source > 0).sum()} cells" in messages
    assert (
        f"{(~present).sum()} cells stay NULL: they lie outside the scene's footprint"
        in messages
    )
    assert "WARNING" not in messages


@every_filler
def test_bands_keep_their_types_and_bits(grass, filler):
    """Infinity is missing, and a stripe that runs off the region is a gap."""
    truth, base = landscape(ROWS, COLUMNS, bands=3)
    truth = np.array(
        [truth[0] * 300 - 40_000, (truth[1] / 255).astype("f4"), truth[2] / 3 + 0.1]
    )
    target = damage(truth, STRIPES)
    target[1, 40, 50], target[2, 41, 60] = np.inf, -np.inf
    write_pair(grass, filler, target, base)
    kinds = ["CELL", "FCELL", "DCELL"]
    for number, kind in enumerate(kinds):
        grass.write_map(f"target.{number + 1}", target[number], kind)

    grass.run(filler.name, **filler.options(output="a,b,c"))

    for name, kind, given, true in zip("abc", kinds, target, truth, strict=True):
        filled, observed = grass.read_map(name), np.isfinite(given)
        assert grass.figures("r.info", "-g", map=name)["datatype"] == kind
        assert_array_equal(filled[observed], given[observed])
        assert given[observed].min() <= filled.min()
        assert filled.max() <= given[observed].max()
        assert rmse(filled, true, ~observed) < 0.8 * true.std()


@every_filler
def test_gap_map_and_mask(grass, filler):
    """What lies under a gap map or the mask has no effect; other NULL cells stay."""
    masked, unmarked = np.zeros((2, ROWS, COLUMNS), bool)
    masked[20:50, 70:], unmarked[50:53, 8:11] = True, True
    unmarked &= ~STRIPES
    grass.write_map(
        "gaps", np.where(STRIPES, 7, np.where(np.arange(COLUMNS) % 2, 0, np.nan))
    )
    grass.write_map("kept", np.where(masked, np.nan, 1))
    write_pair(grass, filler, damage(TRUTH, unmarked))
    grass.write(
        "contaminated", damage(np.where(STRIPES | masked, 254, TRUTH), unmarked)
    )
    grass.run("r.mask", raster="kept")
    before = grass.contents()

    messages = grass.run(filler.name, **filler.options(gaps="gaps", nprocs=2)).stderr
    grass.run(
        filler.name,
        **filler.options(group="contaminated", gaps="gaps,gaps", output="again"),
    )

    assert before.items() <= grass.contents().items()
    grass.run("r.mask", "-r")
    filled = grass.read("filled")
    assert_array_equal(filled, grass.read("again"))
    assert_array_equal(np.isnan(filled[0]), masked | unmarked)
    assert f"{masked.sum()} cells stay NULL under the mask" in messages
    assert f"{unmarked.sum()} cells stay NULL: gaps= does not mark them" in messages


@every_filler
def test_fill_values_beside_gaps(grass, filler):
    """With nodata= they are not used, and -a fills the whole region."""
    target = damage(TRUTH, STRIPES)
    rim = ndimage.binary_dilation(STRIPES) & ~STRIPES
    target[:, rim] = np.where(np.arange(rim.sum()) % 2, -9999, 20000)
    target[:, :30, :30] = np.nan
    write_pair(grass, filler, target)

    warned = grass.run(filler.name, **filler.options(output="unaware")).stderr
    grass.run(filler.name, "-a", **filler.options(nodata="-9999,20000"))

    assert "nodata=-9999,20000" in warned
    assert rmse(grass.read("filled"), TRUTH, rim) < 0.8 * TRUTH.std()


@every_filler
def test_no_gaps_give_a_copy(grass, filler):
    write_pair(grass, filler, TRUTH)
    assert "No gaps" in grass.run(filler.name, **filler.options()).stderr
    assert_array_equal(grass.read("filled"), TRUTH)


@every_filler_with_bases
def test_source_tells_which_base_served(grass, filler):
    """The first base has overlapping stripes; the second is coarser and covers a
    half.
    """
    truth, first, second = landscape(ROWS, COLUMNS, bands=2, dates=3)
    overlap = stripes(ROWS, COLUMNS, width=5, shift=4)
    grass.resolution = 60
    grass.write("second", second[:, ::2, : COLUMNS // 2 : 2])
    grass.resolution = 30
    write_pair(grass, filler, damage(truth, STRIPES), damage(first, overlap))

    options = filler.options(base_group="base,second", source="source")
    messages = grass.run(filler.name, **options).stderr

    assert "resampled" in messages
    assert np.isfinite(grass.read("filled")).all()
    source, west = grass.read_map("source"), np.arange(COLUMNS) < COLUMNS // 2
    assert np.mean(source[STRIPES & ~overlap] == 11) > 0.9
    assert np.mean(source[STRIPES & overlap & west] == 12) > 0.9
    assert (source[STRIPES & overlap & ~west] == 1).all()
    labels = grass.run("r.category", map="source").stdout.splitlines()
    assert labels == [
        "0\tobserved",
        "1\tfrom neighbours",
        "11\tfrom base 1",
        "12\tfrom base 2",
    ]


@every_filler_with_bases
def test_base_with_other_bands(grass, filler):
    _, base = landscape(ROWS, COLUMNS, bands=2)
    write_pair(
        grass,
        filler,
        damage(TRUTH, STRIPES),
        np.array([base.mean(0), base[1], base[0]]),
    )
    if filler.paired:
        error = grass.fail(filler.name, **filler.options())
        assert "2 bands" in error
        assert "has 3" in error
        labels = {
            "target.1": "red",
            "target.2": "nir",
            "base.2": "nir",
            "base.3": "red",
        }
        for name, label in labels.items():
            grass.run("r.support", map=name, semantic_label=label)
        grass.run(
            filler.name,
            **filler.options(base_group=None, base="base.3,base.2", output="b"),
        )

    grass.run(filler.name, **filler.options())

    assert rmse(grass.read("filled"), TRUTH, STRIPES) < 0.5 * TRUTH.std()
    if filler.paired:
        assert_array_equal(grass.read("filled"), grass.read("b"))
