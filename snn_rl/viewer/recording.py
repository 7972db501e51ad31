"""Record a run as a GIF or an MP4 video, with no display."""

import itertools
import math
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pygame
from PIL import Image

from snn_rl._files import FileKind, PathLike, as_path, atomic_write, file_to_write
from snn_rl._names import require
from snn_rl.envs import colours
from snn_rl.viewer.panels.frame import draw_frame
from snn_rl.viewer.panels.page import BODY_HEIGHT, WIDTH
from snn_rl.viewer.runs.lineup import HUMAN, Lineup
from snn_rl.viewer.runs.watched_run import WatchedRun

_SCALE = 0.75
_SLOW_FRAMES, _FAST_FRAMES, _TEST_FRAMES, _FIRST_RUN_FRAMES = 24, 44, 40, 200
_SOLVER_FRAMES = 120
_FRAME_MS, _HOLD_MS = 130, 1500
_ROOMS_A_FRAME = 400
Frames = Iterator[tuple[Image.Image, int]]
"""Pictures, each with the ms that it lasts."""


def record_run(lineup: Lineup, path: PathLike, scale: float = 1.0) -> None:
    """The first steps one by one, the rest of training ever faster, then a test."""
    suffix = as_path(path).suffix.lower()
    if suffix not in (".gif", ".mp4"):
        raise ValueError(f"a recording is a file that ends in .gif or .mp4, not {path}")
    if HUMAN in lineup.agents:
        raise ValueError("a human needs a window to play in; leave out --record")
    if suffix == ".mp4":
        require("imageio_ffmpeg", "video", "an MP4 recording")
    kind, write = (_GIF, _write_gif) if suffix == ".gif" else (_MP4, _write_mp4)
    target = file_to_write(path, f"run{suffix}", kind)
    with closing(WatchedRun(lineup)) as run:
        try:
            write(((_picture(run, scale), duration) for duration in _scenes(run)), target)
        except OSError as error:
            cause = error.strerror or str(error).strip().partition("\n")[0]
            raise ValueError(f"cannot write {path}: {cause}") from error


def _picture(run: WatchedRun, scale: float) -> Image.Image:
    surface = draw_frame(run, _SCALE * scale)
    return Image.frombytes("RGB", surface.get_size(), pygame.image.tobytes(surface, "RGB"))


def _shows_our_page(frame: Image.Image) -> bool:
    """Whether a frame has the page's shape, and its paper along the top, up to compression."""
    top = np.asarray(frame.convert("RGB"), int)[0]
    height = frame.width * BODY_HEIGHT / WIDTH
    return abs(frame.height - height) < 3 and np.abs(top - colours.PAPER).mean() < 3


def _is_our_gif(path: Path) -> bool:
    with suppress(OSError, Image.DecompressionBombError), Image.open(path, formats=["GIF"]) as gif:
        return _shows_our_page(gif)
    return False


def _is_our_mp4(path: Path) -> bool:
    import imageio_ffmpeg

    with suppress(OSError, RuntimeError, StopIteration):
        with closing(imageio_ffmpeg.read_frames(str(path.resolve()))) as video:
            facts, first = next(video), next(video)
        is_ours = facts["codec"] == "h264" and round(1000 / max(facts["fps"], 1)) == _FRAME_MS
        return is_ours and _shows_our_page(Image.frombytes("RGB", facts["size"], first))
    return False


_GIF, _MP4 = FileKind("a GIF", _is_our_gif), FileKind("a video", _is_our_mp4)


def _write_gif(frames: Frames, path: Path) -> None:
    palette = _palette()
    kept = [(image.quantize(palette=palette, dither=Image.Dither.NONE), ms) for image, ms in frames]
    (first, *rest), durations = zip(*kept, strict=True)
    timing = {"duration": [*durations[:-1], 2 * _HOLD_MS], "loop": 0}
    with atomic_write(path, _GIF) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, **timing)


def _write_mp4(frames: Frames, path: Path) -> None:
    """H.264, which slides and browsers play. It needs an even width and height."""
    import imageio_ffmpeg

    first = next(frames)
    width, height = (side + side % 2 for side in first[0].size)
    page = Image.new("RGB", (width, height), colours.PAPER)
    options = {"macro_block_size": 2, "quality": 7, "output_params": ["-f", "mp4"]}
    with atomic_write(path.absolute(), _MP4) as file:
        video = imageio_ffmpeg.write_frames(file.name, page.size, fps=1000 / _FRAME_MS, **options)
        with closing(video):
            video.send(None)
            for image, duration in itertools.chain([first], frames, [(page, 2 * _HOLD_MS)]):
                page.paste(image)
                for _ in range(round(duration / _FRAME_MS)):
                    video.send(page.tobytes())
        if not _is_our_mp4(Path(file.name)):  # a failure at the very end is not reported
            raise OSError("ffmpeg left the video unfinished")


def _scenes(run: WatchedRun) -> Iterator[int]:
    """Move the run on, yielding for each frame how many ms it lasts."""
    if not run.testing:
        yield from _first_run(run) if run.demonstrates else _training(run)
        run.advance(run.budget - run.trained)
    run.update_overlay(25 * _ROOMS_A_FRAME)
    yield _HOLD_MS // 2
    yield from _tests(run)


def _training(run: WatchedRun) -> Iterator[int]:
    lone_solver = run.lineup.places == 1 and run.watched_agents[0].trip
    slow = min(_SOLVER_FRAMES if lone_solver else _SLOW_FRAMES, run.budget)
    fast = np.geomspace(slow, run.budget, _FAST_FRAMES).round().astype(int).tolist()
    for trained in sorted({*range(slow), *fast[:-1]} - {run.budget}):
        run.advance(trained - run.trained)
        run.update_overlay(_ROOMS_A_FRAME)
        yield _FRAME_MS


def _first_run(run: WatchedRun) -> Iterator[int]:
    """A follower's walk, with a stop at each dead end and rule while the frames last."""
    log = run.watched_agents[0].training
    yield _FRAME_MS
    for stride in _strides(_FIRST_RUN_FRAMES):
        for _ in range(stride):
            run.advance(1)
            if run.testing or log.over:
                yield _HOLD_MS
                return
            if pause := stride < 4 and run.pause:
                break
        yield round(1000 * pause) or _FRAME_MS


def _tests(run: WatchedRun) -> Iterator[int]:
    """Whole episodes, so that the last frame has the real score. Short ones are repeated."""
    for frame, stride in enumerate(_strides(_TEST_FRAMES * (2 if run.demonstrates else 1))):
        if run.test_is_over:
            run.set_testing(True)
        else:
            for _ in range(stride):
                run.advance(1)
                if run.test_is_over:
                    break
        run.update_overlay(_ROOMS_A_FRAME)
        yield _FRAME_MS
        if run.test_is_over and (run.in_maze or frame > _TEST_FRAMES // 2):
            return


def _strides(single: int) -> Iterator[int]:
    """Steps for each frame: one at first, then ever more, since an episode may be very long."""
    yield from itertools.repeat(1, single)
    yield from (math.ceil(1.25**frame) for frame in itertools.count(1))


def _palette() -> Image.Image:
    """One palette for all frames, so that only what changes is stored: ours, and a colour cube."""
    inks = (colours.INK, colours.BLUE, colours.GREEN, colours.RED, colours.AMBER, colours.BROWN)
    ramps = [colours.mix(colours.WHITE, ink, tint / 14) for ink in inks for tint in range(1, 15)]
    cube = itertools.product((0, 64, 128, 192, 255), repeat=3)
    entries = [colours.PAPER, colours.FAINT, colours.GREY, *ramps, *cube]
    palette = Image.new("P", (1, 1))
    palette.putpalette(bytes(itertools.chain.from_iterable(entries)))
    return palette
