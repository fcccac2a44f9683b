"""The one table of menus and keys."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eegviewer.gui.widgets import theme
from eegviewer.gui.workspace import Workspace


@dataclass(frozen=True)
class Action:
    id: str
    text: str
    handler: str
    """`module:function` under `gui.commands`, imported at first use.

    It gets whichever of `app`, `session`, `workspace` and `window` it names first, and then `arguments`.
    """
    keys: tuple[str, ...] = ()
    arguments: tuple[Any, ...] = ()
    on_window: bool = False
    """It needs no open recording."""
    checked: Callable[[Workspace], bool] | None = None


@dataclass(frozen=True)
class Menu:
    title: str
    entries: tuple["Action | Menu | None", ...]
    """None is a separator."""


def _do(id: str, text: str, handler: str, keys: str = "", *arguments: Any, **options: Any) -> Action:
    return Action(id=id, text=text, handler=handler, keys=tuple(keys.split()), arguments=arguments, **options)


def _window(id: str, text: str, handler: str, keys: str = "", *arguments: Any, **options: Any) -> Action:
    return _do(id, text, handler, keys, *arguments, on_window=True, **options)


def _menu(title: str, *entries: Action | Menu | None) -> Menu:
    return Menu(title, entries)


def _time_mode(mode: str, text: str) -> Action:
    return _do(
        f"time_{mode}",
        text,
        "navigation:time_mode",
        "",
        mode,
        checked=lambda w: w.session.viewport.clock.mode == mode,
    )


def _speed(speed: float) -> Action:
    return _do(
        f"speed_{speed:g}",
        f"{speed:g} ×",
        "navigation:play_speed",
        "",
        speed,
        checked=lambda w: w.session.viewport.play_speed == speed,
    )


def _pane(name: str, text: str) -> Action:
    return _do(
        f"show_{name}",
        text,
        "viewing:toggle_part",
        "",
        name,
        checked=lambda w: w.shows(name),
    )


RECENT = "Open recent"

# fmt: off
MENUS = (
    _menu(
        "&File",
        _window("open", "Open a recording…", "application:open_recording", "Ctrl+O"),
        _menu(RECENT),
        _window("join", "Join files into a time line…", "timelines:join", "Ctrl+J"),
        _do("add_files", "Add files to the time line…", "timelines:add_files"),
        None,
        _do("import", "Import annotations…", "exchange:import_annotations", "Ctrl+I"),
        _do("export", "Export events…", "exchange:export_events", "Ctrl+E"),
        _menu(
            "Export a table",
            _do("export_trace", "Score and 0/1, as detected…", "exporting:trace"),
            _do("export_corrected", "0/1, as corrected…", "exporting:corrected_flags"),
            _do("export_minutes", "Seconds of events per minute…", "exporting:minutes"),
            _do("export_unusable", "Unusable stretches…", "detecting:export_unusable"),
        ),
        _do("report", "Write a report…", "comparing:report"),
        _do("figure", "Save the view as a figure…", "printing:figure"),
        _do("print", "Print…", "printing:print_page", "Ctrl+P"),
        None,
        _menu(
            "The review",
            _do("save", "Save now", "versions:save_now", "Ctrl+S"),
            _do("save_copy", "Save a copy of the review…", "versions:save_copy"),
            _do("versions", "Earlier versions…", "versions:versions"),
            _do("take_in_files", "Take in the single files' marks", "versions:take_in_files"),
        ),
        _menu(
            "The recording",
            _do("details", "Change rate, unit or layout…", "converting:change_details"),
            _do("convert", "Convert to EDF+ or BDF+…", "converting:convert"),
        ),
        None,
        _do("close", "Close the recording", "application:close_recording", "Ctrl+W"),
        _window("quit", "Quit", "application:quit_window", "Ctrl+Q"),
    ),
    _menu(
        "&Study",
        _window("study", "Open a study folder…", "study:open_study", "Ctrl+Shift+O"),
        _window("study_file", "Open a study or a table…", "study:open_study_file"),
        _window("show_study", "Show the study", "study:show_study", "Ctrl+Shift+Y"),
        _window("next_recording", "Next recording", "study:next_recording", "Ctrl+PgDown"),
        _window("validate_study", "Validate the study on a sample…", "sampling:validate_study"),
        None,
        _window("demo_study", "Try the simulated study", "demo:open_demo_study"),
    ),
    _menu(
        "&Detect",
        _do("baseline", "Make the selection baseline", "detecting:add_baseline", "B"),
        _do("suggest", "Suggest a baseline…", "detecting:suggest_baseline"),
        _do("run", "Run the detector", "detecting:run", "Ctrl+R"),
        _do("extend", "Extend the run over new files", "detecting:extend"),
        None,
        _do("unusable", "Mark the selection as unusable", "detecting:judge_signal", "Shift+U", False),
        _do("usable", "Mark the selection as usable", "detecting:judge_signal", "", True),
        _do("find_unusable", "Look for unusable signal", "detecting:find_unusable"),
        None,
        _do("tune", "Tune to my marks…", "comparing:tune"),
        _do("validate", "Validate on a sample…", "sampling:validate"),
        _do("find_more", "Find more like these", "similarity:find_more", "Ctrl+M Ctrl+Shift+M"),
        _do("learn", "Learn from my corrections", "learning:learn", "Ctrl+L"),
        _menu(
            "What was learned",
            _do("save_model", "Save what was learned…", "learning:save_model"),
            _do("apply_model", "Apply what was learned elsewhere…", "learning:apply_model"),
            _do("bank", "Bank of examples…", "similarity:show_bank"),
        ),
    ),
    _menu(
        "&Events",
        _do("undo", "Undo", "events:undo", "Ctrl+Z"),
        _do("redo", "Redo", "events:redo", "Ctrl+Y Ctrl+Shift+Z"),
        None,
        _do("next", "Next event", "events:step", "N", True),
        _do("previous", "Previous event", "events:step", "P", False),
        _do("accept", "Accept and advance", "events:accept", "Return Enter"),
        _do("reject", "Reject and advance", "events:reject", "X"),
        _do("reopen", "Mark as undecided", "events:reopen", "U"),
        _do("grade", "Grade with the digits", "events:grade", "K", checked=lambda w: w.events.grading.on),
        _do("gallery", "Gallery…", "events:gallery", "G"),
        _do("bulk", "Accept or reject by score…", "events:bulk"),
        None,
        _do("add", "Make the selection an event", "events:add", "E"),
        _do("type_event", "Add an event by its times…", "events:type_event"),
        _do("edit_event", "Edit the event…", "events:edit", "F2"),
        _do("split", "Split at the pointer", "events:split", "S"),
        _do("merge", "Merge the selected events", "events:merge", "M"),
        _do("delete", "Delete the selected event", "events:delete", "Del Backspace"),
        _do("deselect", "Select nothing", "events:deselect", "Esc"),
        None,
        _do("labels", "Labels…", "events:labels"),
    ),
    _menu(
        "&Go",
        _do("page_forward", "Next page", "navigation:scroll", "PgDown", 1),
        _do("page_back", "Previous page", "navigation:scroll", "PgUp", -1),
        _do("step_forward", "Step forward", "navigation:scroll", "Right", 0.1),
        _do("step_back", "Step back", "navigation:scroll", "Left", -0.1),
        _do("home", "Start", "navigation:to_start", "Home"),
        _do("end", "End", "navigation:to_end", "End"),
        _do("go_to", "Go to a time…", "navigation:go_to", "Ctrl+G"),
        _do("unviewed", "Next stretch not yet viewed", "navigation:to_unviewed", "V"),
        None,
        _do("play", "Play or pause", "navigation:play", "Space"),
        _menu("Playback speed", *map(_speed, (0.25, 0.5, 1, 2, 5, 10, 20, 60))),
        None,
        _do("channels_down", "Scroll channels down", "navigation:scroll_channels", "Down", 1),
        _do("channels_up", "Scroll channels up", "navigation:scroll_channels", "Up", -1),
        None,
        _do("disagreement", "Next disagreement", "events:disagreement", "D", True),
        _do("previous_disagreement", "Previous disagreement", "events:disagreement", "Shift+D", False),
    ),
    _menu(
        "&View",
        _do("gain_up", "Larger traces", "viewing:step_gain", "+ =", True),
        _do("gain_down", "Smaller traces", "viewing:step_gain", "-", False),
        _do("fit", "Fit the gain", "viewing:fit", "F", False),
        _do("fit_each", "Fit each channel", "viewing:fit", "Shift+F", True),
        _do("zoom_in", "Zoom in on time", "navigation:zoom", "Ctrl++ Ctrl+=", 0.5),
        _do("zoom_out", "Zoom out", "navigation:zoom", "Ctrl+-", 2),
        _do("zoom_all", "Whole recording", "navigation:zoom", "Ctrl+0", float("inf")),
        None,
        _menu(
            "Preset",
            _do("preset_clinical", "Clinical: 1-70 Hz, 7 µV/mm, 30 mm/s", "viewing:preset", "", "clinical"),
            _do("preset_sleep", "Sleep: 0.3-35 Hz, 7 µV/mm, 30 s a page", "viewing:preset", "", "sleep"),
            _do("preset_rodent", "Rodent: 1-100 Hz, fitted gain, 20 s a page", "viewing:preset", "", "rodent"),
            _do("preset_raw", "Unfiltered, fitted gain, 10 s a page", "viewing:preset", "", "raw"),
        ),
        _do("channels", "Channels…", "viewing:channels"),
        _do("montages", "Montages…", "viewing:montages"),
        _do("spectrogram", "Spectrogram settings…", "viewing:spectrogram"),
        _do("negative_up", "Negative up", "viewing:toggle", "", "negative_up",
            checked=lambda w: w.session.display.negative_up),
        _do("grid", "Grid", "viewing:toggle", "", "grid", checked=lambda w: w.session.display.grid),
        _menu(
            "Time axis",
            _time_mode("seconds", "Seconds"), _time_mode("elapsed", "Elapsed time"), _time_mode("clock", "Clock time"),
        ),
        _do("lights", "Lights on and off…", "timelines:lights"),
        _do("calibrate", "Calibrate the screen…", "viewing:calibrate"),
        None,
        _do("ruler", "Ruler", "viewing:ruler", "R", checked=lambda w: w.trace.mouse.measuring),
        _do("spectrum", "Spectrum of the selection…", "viewing:spectrum", "Ctrl+F"),
        None,
        _do("whole", "Spectrogram and score over the whole recording", "navigation:toggle_whole", "W",
            checked=lambda w: w.session.viewport.whole),
        _do("trace_alone", "The trace alone, or the rest again", "viewing:trace_alone", "A"),
        _menu("Show", _pane("spectrogram", "Spectrogram"), _pane("score", "Score"), _pane("side", "Side panel")),
        _window("dark", "Dark theme", "application:toggle_theme", checked=lambda _: theme.current() is theme.DARK),
    ),
    _menu(
        "Vide&o",
        _do("link_video", "Link videos…", "video:link_files"),
        _do("link_videos", "Link a folder of videos…", "video:link_folder"),
        _do("toggle_video", "Show or hide the video", "video:toggle", "Shift+V"),
        None,
        _do("frame_forward", "Next frame", "video:step", ".", True),
        _do("frame_back", "Previous frame", "video:step", ",", False),
        _do("clip", "Save a clip…", "video:clip"),
        None,
        _do("match_video", "Match a moment…", "video:match"),
        _do("forget_matches", "Forget the matches", "video:forget_matches"),
        _do("unlink_video", "Unlink the videos", "video:unlink"),
    ),
    _menu(
        "&Layers",
        _do("next_layer", "Next layer", "layers:next_layer", "L"),
        _do("rename_layer", "Rename the layer…", "layers:rename"),
        _do("remove_layer", "Remove the layer", "layers:remove"),
        None,
        _do("new_rater", "New rater…", "layers:new_rater"),
        _do("finish_blind", "Finish blind scoring", "layers:finish_blind"),
        _do("give", "Give to another rater…", "versions:give"),
        _do("merge_reviews", "Merge other raters' reviews…", "versions:merge_reviews"),
        _do("consensus", "Consensus of raters…", "layers:consensus"),
        None,
        _do("scored", "Mark the selection as scored", "layers:mark_scored"),
        _do("scored_spans", "Scored spans…", "layers:scored_spans"),
        None,
        _do("run_details", "How this run was made…", "layers:run_details"),
        _do("original", "Recover the run's original output", "layers:recover_original"),
        _do("history", "History…", "layers:history", "Ctrl+H Ctrl+Shift+H"),
        _do("author", "Your name in the history…", "layers:author"),
    ),
    _menu(
        "&Analyse",
        _do("agreement", "Agreement charts…", "comparing:charts"),
        None,
        _do("propose_stages", "Propose a rodent's sleep stages…", "analysis.sleep:propose"),
        _do("score_stages", "Score or correct sleep stages…", "analysis.sleep:score", "Shift+S"),
        _do("compare_stages", "Compare hypnograms…", "analysis.sleep:compare"),
        None,
        _menu(
            "Features",
            _do("features", "Features over time…", "analysis.features:compute"),
            _do("peri_ictal", "Around seizures…", "analysis.features:peri_ictal"),
        ),
        _menu(
            "Spikes and HFOs",
            _do("spike_map", "Spike map…", "analysis.spike_map:show_map"),
            _do("hfo_inspect", "HFO close-up…", "analysis.hfo:inspect"),
            _do("hfo_rates", "HFO rates by channel…", "analysis.hfo:rates"),
        ),
        _menu(
            "Stimulation",
            _do("probe", "Stimulation probe…", "analysis.probe:open_workspace"),
            _do("track", "Track the selected waveform", "analysis.probe:track_selection", "T"),
            _window("groups", "Compare groups around seizure onset…", "analysis.probe:open_groups"),
            _window("experiment", "Open the simulated stimulation experiment", "analysis.probe:open_experiment"),
        ),
    ),
    _menu(
        "&Help",
        _window("shortcuts", "Keys and mouse", "application:shortcuts", "F1 ?", lambda: key_sheet()),
        _window("demo", "Open the simulated rat", "demo:open_demo"),
        _window("about", "About", "application:about"),
    ),
)
# fmt: on

UNLISTED = (
    *(_do(f"label_{key}", f"Label {key}", "events:label_by_key", key, key) for key in "1234567890"),
    _window("study_path", "", "study:open_path"),
    _do("drop_videos", "", "video:link"),
    _do("apply_label", "", "events:apply_label"),
    _do("event_channels", "", "events:set_channels"),
    _do("detector_settings", "", "detecting:settings"),
    _do("detector_channels", "", "detecting:channels"),
    _do("log_log", "", "analysis.features:log_log"),
    _window("raise", "", "application:raise_window"),
)
"""In no menu: the digits, and what panes, docks and views ask for."""

SLOW_TO_LOAD = {
    **dict.fromkeys(("study", "study_file", "study_path", "show_study", "next_recording"), "commands.study"),
    **dict.fromkeys(("probe", "track", "groups", "experiment"), "commands.analysis.probe"),
    **dict.fromkeys(("hfo_inspect", "hfo_rates"), "commands.analysis.hfo"),
    **dict.fromkeys(("learn", "save_model", "apply_model"), "views.learned"),
    **dict.fromkeys(("agreement", "tune"), "widgets.charts"),
    **dict.fromkeys(("validate", "validate_study"), "commands.sampling"),
    **dict.fromkeys(("gallery", "spectrum", "log_log", "bank", "spike_map"), "widgets.charts"),
}
"""The module that an action's first use waits for, while it is imported in the background."""

NAMING = (
    "channels",
    "montages",
    "spectrogram",
    "detector_channels",
    "add_files",
    "run_details",
    "history",
    "versions",
    "convert",
    "details",
)
"""They would show a masked rater the names of files or channels."""

MOUSE = (
    ("Digits", "Make the selection an event of that label, or relabel the selected event"),
    (
        "Drag on the trace or barcode",
        "Select a stretch (Shift: even over an event; Ctrl: on the channels crossed)",
    ),
    ("Drag an event or its edge", "Move or resize it"),
    ("Click, Ctrl+click, double-click an event", "Select it, add it to the selection, edit it"),
    (
        "Drag in the barcode's baseline lane",
        "Add a baseline; drag an edge to adjust it, right-click to remove it",
    ),
    ("Drag the threshold line", "Change the threshold"),
    ("Click the barcode; drag along its axis", "Go there; scrub"),
    ("Click a channel's or a layer's name", "Show its spectrogram and score; make it the active layer"),
    ("Wheel, Ctrl+wheel", "Scroll time, zoom time"),
    ("Wheel, Ctrl+wheel over the channel names", "Scroll channels, change that channel's gain"),
)


def actions_in(menu: Menu) -> list[Action]:
    found: list[Action] = []
    for entry in filter(None, menu.entries):
        found += actions_in(entry) if isinstance(entry, Menu) else [entry]
    return found


def key_sheet() -> list[tuple[str, str]]:
    """Every key and gesture, with what it does."""
    keyed = [action for menu in MENUS for action in actions_in(menu) if action.keys]
    return [(" or ".join(action.keys), action.text.removesuffix("…")) for action in keyed] + list(MOUSE)
