"""The refiner's sizes, and the weights that it has."""

# Nine tenths of the error that the bands' gains leave lie under 2 kHz, which is 64 bins.
PATCHES, OWN = 16, 4
BINS = PATCHES * OWN
MARGIN = 2  # bins that a patch also reads on each side
SEEN = OWN + 2 * MARGIN
CUES = 8  # values that describe a cell
PATCH_WIDTH = 2 * CUES * SEEN  # A step is two frames.

NEIGHBOURS = ((0, -1), (0, 1), (-2, 0), (2, 0))  # the frames and bins from a cell to the others that its filter reads
OUTPUTS = 2 + 2 * len(NEIGHBOURS)  # for a cell: a shift of its gain, a turn of its phase, and a complex weight for each

CHANNELS, LINK, WHOLE = 64, 16, 128  # of a patch; between a patch and the whole band; of the whole band
DILATIONS = (1, 2, 1)  # steps that each block reads before and after

OUTER_LAYERS = {"stem": (CHANNELS, PATCH_WIDTH), "head": (2 * OUTPUTS * OWN, CHANNELS)}
BLOCK_LAYERS = {
    "recall": (CHANNELS, 3 * CHANNELS),
    "squeeze": (LINK, CHANNELS),
    "gather": (WHOLE, PATCHES * LINK),
    "scatter": (PATCHES * LINK, WHOLE),
    "mix": (CHANNELS, CHANNELS + LINK),
    "merge": (CHANNELS, CHANNELS),
}


def layers() -> dict[str, tuple[int, int]]:
    """(outputs, inputs) of each, by torch's name for it."""
    found = dict(OUTER_LAYERS)
    for n in range(len(DILATIONS)):
        found |= {f"blocks.{n}.{name}": shape for name, shape in BLOCK_LAYERS.items()}
    return found


def weight_shapes() -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {"places": (PATCHES, CHANNELS)}
    for name, shape in layers().items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes
