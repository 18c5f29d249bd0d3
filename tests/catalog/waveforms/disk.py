"""A set of waveforms and metadata to damage, and what the damage does to its catalog."""

import copy
from dataclasses import dataclass

import numpy as np
import obspy
import pandas as pd
from obspy.core import inventory

from catalog import Project


class Disk:
    """`victim` is the station with the most picks.

    `ghost` gives each station a quiet moment. The moments have the moveout of a real P wave, so
    that triggers on the damage done there would make an event.
    """

    def __init__(self, source, folder):
        archive = next(p for p in (source / "archive", source / "waveforms") if p.exists())
        self.stream = obspy.Stream(
            [t for path in sorted(archive.rglob("*")) if path.is_file() for t in obspy.read(path)]
        )
        self.inventory, self.model = _inventory(source, self.stream), source / "model.csv"
        self.format, self.extra, self.rewrite = "MSEED", {}, lambda name, content: content
        self.sound = self.run(folder)
        picks = self.sound.picks.assign(s=_seconds(self.sound.picks))
        self.victim = picks["station"].value_counts().sort_index().idxmax()
        best = picks[picks["event_id"] == picks["event_id"].value_counts().idxmax()]
        onsets = best[best["phase"] == "P"].set_index("station")["s"]
        shift = max(np.arange(-120, -4, 0.5), key=lambda s: self._quiet(onsets + s, picks))
        self.ghost = {name: obspy.UTCDateTime(s + shift) for name, s in onsets.items()}
        self.moment = self.ghost.get(self.victim, min(self.ghost.values()))

    def _quiet(self, moments, picks):
        score = 0.0
        for name, s in moments.items():
            spans = [(t.stats.starttime, t.stats.endtime) for t in self.stream.select(station=name)]
            if any(start.timestamp + 1 < s < end.timestamp - 4 for start, end in spans):
                ahead = picks.loc[picks["station"] == name, "s"] - s
                score += min(np.maximum(ahead - 3, -ahead - 3).min(), 15)
        return score

    def copy(self):
        other = copy.copy(self)
        other.stream, other.inventory, other.extra = self.stream.copy(), self.inventory.copy(), {}
        return other

    def traces(self, channel="*"):
        return self.stream.select(station=self.victim, channel=channel)

    def station(self):
        return next(s for network in self.inventory for s in network if s.code == self.victim)

    def haunted(self):
        """Each trace that holds its station's quiet moment, and the sample at which."""
        for trace in list(self.stream):
            moment = self.ghost.get(trace.stats.station)
            if moment and trace.stats.starttime + 1 < moment < trace.stats.endtime - 4:
                yield trace, round((moment - trace.stats.starttime) * trace.stats.sampling_rate)

    def split(self, trace, end, resume):
        """End a trace at one sample, and add one that resumes at another."""
        later = trace.copy()
        later.data, trace.data = trace.data[resume:].copy(), trace.data[:end]
        later.stats.starttime += resume * trace.stats.delta
        self.stream.append(later)
        return later

    def run(self, folder):
        (folder / "archive").mkdir(parents=True)
        for number, trace in enumerate(self.stream):
            path = folder / "archive" / f"{trace.id}.{number}"
            trace.stats.pop("mseed", None)
            trace.write(str(path), self.format, **{"reclen": 512} if self.format == "MSEED" else {})
            path.write_bytes(self.rewrite(path.name, path.read_bytes()))
        for name, content in self.extra.items():
            (folder / "archive" / name).write_bytes(content)
        self.inventory.write(str(folder / "stations.xml"), "STATIONXML")
        project = Project.create(
            folder, stations=folder / "stations.xml", model=self.model, waveforms=folder / "archive"
        )
        project.run(workers=1)
        return Outcome(project.events(), project.picks(), project.status())


@dataclass
class Outcome:
    events: pd.DataFrame
    picks: pd.DataFrame
    status: object

    def events_not_in(self, other):
        apart = np.abs(_seconds(self.events)[:, None] - _seconds(other.events))
        return self.events[apart.min(axis=1, initial=9) > 1]

    def picks_not_in(self, other):
        labels = [(t["station"] + t["phase"]).to_numpy() for t in (self.picks, other.picks)]
        near = np.abs(_seconds(self.picks)[:, None] - _seconds(other.picks)) < 0.1
        return self.picks[~(near & (labels[0][:, None] == labels[1])).any(axis=1)]

    def picks_at(self, moments):
        """Those on the edges of damage that begins at a station's moment and lasts up to 2 s."""
        starts = self.picks["station"].map({name: t.timestamp for name, t in moments.items()})
        return self.picks[(_seconds(self.picks) - starts).between(-0.3, 2.5)]

    def magnitude_change(self, other):
        """The largest among the events that both have."""
        apart = np.abs(_seconds(self.events)[:, None] - _seconds(other.events))
        own, theirs = (
            t["magnitude"].fillna(-9).to_numpy(float) for t in (self.events, other.events)
        )
        return float(np.abs(own - theirs[apart.argmin(axis=1)])[apart.min(axis=1) <= 1].max())

    def reasons(self):
        return {reason for _, reason, _ in self.status.problems}


def _seconds(table):
    return table["time"].dt.as_unit("us").astype("int64").to_numpy() / 1e6


def _inventory(source, stream):
    """The set's own without digital stages, which are slow to write; or one made from its table."""
    if (source / "stations.xml").exists():
        listed = obspy.read_inventory(source / "stations.xml")
        for channel in (c for network in listed for station in network for c in station):
            if channel.response:
                stages = channel.response.response_stages
                stages[:] = [stage for stage in stages if hasattr(stage, "poles")]
        return listed
    stations = []
    for row in pd.read_csv(source / "stations.csv").itertuples():
        place = (row.latitude, row.longitude, row.elevation_m)
        gain = inventory.InstrumentSensitivity(1e9, 1, "M/S", "COUNTS")
        channels = [
            inventory.Channel(
                code, "", *place, 0, response=inventory.Response(None, copy.copy(gain))
            )
            for code in sorted({t.stats.channel for t in stream.select(station=row.station)})
        ]
        stations.append(inventory.Station(row.station, *place, channels))
    return inventory.Inventory([inventory.Network(row.network, stations)])
