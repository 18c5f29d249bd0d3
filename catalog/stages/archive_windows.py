"""Going back to the archive for the records around known times."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from catalog.errors import TooFewError
from catalog.progress import Progress
from catalog.waveforms.archive import Holdings
from catalog.waveforms.assemble import Recording
from catalog.workspace import Workspace


def required_holdings(workspace: Workspace, progress: Progress) -> Holdings:
    if workspace.settings.waveforms.path is None:
        raise TooFewError("this needs waveforms: set waveforms.path in hypocat.toml")
    return workspace.holdings(progress)


def recordings_around(
    workspace: Workspace, times_us: Sequence[int], progress: Progress
) -> Iterator[tuple[list[int], list[Recording], int]]:
    """A slice at a time: which of the times fall in it, its recordings, and their clocks' zero.

    The recordings reach one margin beyond the first and the last of those times.
    """
    holdings = required_holdings(workspace, progress)
    length_us, margin_us = workspace.slicing
    by_slice = defaultdict(list)
    for index, time_us in enumerate(times_us):
        by_slice[time_us // length_us].append(index)
    for done, (number, indices) in enumerate(sorted(by_slice.items()), 1):
        if number in holdings.checksums:
            own = [times_us[index] for index in indices]
            span_us, zero_us = (min(own) - margin_us, max(own) + margin_us), number * length_us
            paths = workspace.paths(holdings, span_us)
            yield (
                indices,
                workspace.setup.reader.recordings(paths, span_us, zero_us, set()),
                zero_us,
            )
        progress("Reading waveforms", done, len(by_slice))
