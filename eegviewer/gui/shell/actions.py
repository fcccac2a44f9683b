"""The one table of menus and keys."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from eegviewer.core.recording_kinds import RECORDING_KINDS
from eegviewer.gui.widgets import theme
from eegviewer.gui.workspace import Workspace


@dataclass(frozen=True)
class Action:
    """Something that the user can ask for, by a menu entry, a key or a widget's `scope.ask(id)`."""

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
    """For an entry with a tick, whether it is ticked."""
    first_for: tuple[str, ...] = ()
    """The kinds of recording for which it comes first in its menu."""


@dataclass(frozen=True)
class Menu:
    """A menu or submenu, with its entries from top to bottom."""

    title: str
    entries: tuple["Action | Menu | None", ...]
    """None is a separator."""
    first_for: tuple[str, ...] = ()
    """The kinds of recording for which it comes first in its menu."""


def _action(
    id: str,
    text: str,
    handler: str,
    keys: str = "",
    *,
    argument: object = None,
    checked: Callable[[Workspace], bool] | None = None,
) -> Action:
    """Return an action on the open recording. `keys` are separated by spaces."""
    arguments = () if argument is None else (argument,)
    return Action(id, text, handler, keys=tuple(keys.split()), arguments=arguments, checked=checked)


def _window_action(id: str, text: str, handler: str, keys: str = "", **options: Any) -> Action:
    """Return an action that needs no open recording."""
    return replace(_action(id, text, handler, keys, **options), on_window=True)


def _for(kinds: str, action: Action) -> Action:
    """Return the action, set to come first for these kinds of recording, which are separated by spaces."""
    return replace(action, first_for=tuple(kinds.split()))


def _view_preset(name: str, text: str) -> Action:
    kinds = [kind.name for kind in RECORDING_KINDS.values() if kind.view == name]
    return _for(" ".join(kinds), _action(f"preset_{name}", text, "viewing:preset", argument=name))


def _montage(name: str, text: str, keys: str) -> Action:
    return _action(
        f"montage_{name}",
        text,
        "viewing:montage",
        keys,
        argument=name,
        checked=lambda workspace: workspace.session.display.montage == name,
    )


def _time_mode(mode: str, text: str) -> Action:
    return _action(
        f"time_{mode}",
        text,
        "navigation:time_mode",
        argument=mode,
        checked=lambda workspace: workspace.session.viewport.clock.mode == mode,
    )


def _speed(speed: float) -> Action:
    return _action(
        f"speed_{speed:g}",
        f"{speed:g} ×",
        "navigation:play_speed",
        argument=speed,
        checked=lambda workspace: workspace.session.viewport.play_speed == speed,
    )


def _pane(name: str, text: str) -> Action:
    return _action(
        f"show_{name}",
        text,
        "viewing:toggle_part",
        argument=name,
        checked=lambda workspace: workspace.shows(name),
    )


RECENT = "Open recent"

# fmt: off
MENUS = (
    Menu("&File", (
        _window_action("open", "Open a recording…", "application:open_recording", "Ctrl+O"),
        Menu(RECENT, ()),
        _window_action("join", "Join files into a time line…", "timelines:join", "Ctrl+J"),
        _action("add_files", "Add files to the time line…", "timelines:add_files"),
        _action("unplaced", "Marks without a place…", "timelines:unplaced"),
        None,
        _action("import", "Import annotations…", "exchange:import_annotations", "Ctrl+I"),
        _action("export", "Export events…", "exchange:export_events", "Ctrl+E"),
        Menu("Export a table", (
            _action("export_trace", "Score and 0/1, as detected…", "exporting:trace"),
            _action("export_corrected", "0/1, as corrected…", "exporting:corrected_flags"),
            _action("export_minutes", "Seconds of events per minute…", "exporting:minutes"),
            _action("export_unusable", "Unusable stretches…", "detecting:export_unusable"),
        )),
        _action("report", "Write a report…", "comparing:report"),
        _action("trace_figure", "Export a trace for a paper…", "printing:trace_figure", "Ctrl+T"),
        _action("figure", "Save the view as a figure…", "printing:figure"),
        _action("print", "Print…", "printing:print_page", "Ctrl+P"),
        None,
        Menu("The review", (
            _action("save", "Save now", "versions:save_now", "Ctrl+S"),
            _action("save_copy", "Save a copy of the review…", "versions:save_copy"),
            _action("versions", "Earlier versions…", "versions:versions"),
            _action("take_in_files", "Take in the single files' marks", "versions:take_in_files"),
        )),
        Menu("The recording", (
            _action("details", "Change rate, unit or layout…", "converting:change_details"),
            _action("convert", "Convert to EDF+ or BDF+…", "converting:convert"),
        )),
        None,
        _action("close", "Close the recording", "application:close_recording", "Ctrl+W"),
        _window_action("quit", "Quit", "application:quit_window", "Ctrl+Q"),
    )),
    Menu("&Study", (
        _window_action("study", "Open a study folder…", "study:open_study", "Ctrl+Shift+O"),
        _window_action("study_file", "Open a study or a table…", "study:open_study_file"),
        _window_action("show_study", "Show the study", "study:show_study", "Ctrl+Shift+Y"),
        _window_action("next_recording", "Next recording", "study:next_recording", "Ctrl+PgDown"),
        _window_action("validate_study", "Validate the study on a sample…", "sampling:validate_study"),
        None,
        _window_action("demo_study", "Try the simulated study", "demo:open_demo_study"),
    )),
    Menu("&Detect", (
        _action("baseline", "Make the selection baseline", "detecting:add_baseline", "B"),
        _action("suggest", "Suggest a baseline…", "detecting:suggest_baseline"),
        _action("run", "Run the detector", "detecting:run", "Ctrl+R"),
        _action("extend", "Extend the run over new files", "detecting:extend"),
        None,
        Menu("Unusable signal", (
            _action("unusable", "Mark the selection as unusable", "detecting:judge_signal", "Shift+U", argument=False),
            _action("usable", "Mark the selection as usable", "detecting:judge_signal", argument=True),
            _action("find_unusable", "Look for unusable signal", "detecting:find_unusable"),
        )),
        None,
        _action("tune", "Tune to my marks…", "comparing:tune"),
        _action("validate", "Validate on a sample…", "sampling:validate"),
        _action("find_more", "Find more like these", "similarity:find_more", "Ctrl+M Ctrl+Shift+M"),
        _action("learn", "Learn from my corrections", "learning:learn", "Ctrl+L"),
        Menu("What was learned", (
            _action("save_model", "Save what was learned…", "learning:save_model"),
            _action("apply_model", "Apply what was learned elsewhere…", "learning:apply_model"),
        )),
    )),
    Menu("&Events", (
        _action("undo", "Undo", "events:undo", "Ctrl+Z"),
        _action("redo", "Redo", "events:redo", "Ctrl+Y Ctrl+Shift+Z"),
        None,
        _action("next", "Next event", "events:step", "N", argument=True),
        _action("previous", "Previous event", "events:step", "P", argument=False),
        _action("event_end", "Go to the event's end", "edges:to_end", "J"),
        _action("event_onset", "Go to its onset", "edges:to_onset", "Shift+J"),
        _action("accept", "Accept and advance", "events:accept", "Return Enter"),
        _action("reject", "Reject and advance", "events:reject", "X"),
        _action("reopen", "Mark as undecided", "events:reopen", "U"),
        _action("grade", "Grade with the digits", "events:grade", "K",
                checked=lambda workspace: workspace.events.grading.on),
        _action("gallery", "Gallery…", "events:gallery", "G"),
        _action("bulk", "Accept or reject by score…", "events:bulk"),
        None,
        Menu("Edit", (
            _action("add", "Make the selection an event", "events:add", "E"),
            _action("type_event", "Add an event by its times…", "events:type_event"),
            _action("edit_event", "Edit the event…", "events:edit", "F2"),
            _action("starts_here", "Starts here", "edges:starts_here", "[ I"),
            _action("ends_here", "Ends here", "edges:ends_here", "] O"),
            _action("split", "Split at the pointer", "events:split", "S"),
            _action("merge", "Merge the selected events", "events:merge", "M"),
            _action("delete", "Delete the selected event", "events:delete", "Del Backspace"),
            _action("deselect", "Select nothing", "events:deselect", "Esc"),
        )),
        None,
        _action("labels", "Labels…", "events:labels"),
    )),
    Menu("&Go", (
        Menu("Turn the page", (
            _action("page_forward", "Next page", "navigation:scroll", "PgDown", argument=1),
            _action("page_back", "Previous page", "navigation:scroll", "PgUp", argument=-1),
            _action("step_forward", "Step forward", "navigation:scroll", "Right", argument=0.1),
            _action("step_back", "Step back", "navigation:scroll", "Left", argument=-0.1),
            _action("home", "Start", "navigation:to_start", "Home"),
            _action("end", "End", "navigation:to_end", "End"),
            _action("channels_down", "Scroll channels down", "navigation:scroll_channels", "Down", argument=1),
            _action("channels_up", "Scroll channels up", "navigation:scroll_channels", "Up", argument=-1),
        )),
        _action("go_to", "Go to a time…", "navigation:go_to", "Ctrl+G"),
        _action("unviewed", "Next stretch not yet viewed", "navigation:to_unviewed", "V"),
        None,
        _action("play", "Play or pause", "navigation:play", "Space"),
        Menu("Playback speed", (*map(_speed, (0.25, 0.5, 1, 2, 5, 10, 20, 60)),)),
        None,
        _action("disagreement", "Next disagreement", "events:disagreement", "D", argument=True),
        _action("previous_disagreement", "Previous disagreement", "events:disagreement", "Shift+D", argument=False),
    )),
    Menu("&View", (
        Menu("Gain", (
            _action("gain_up", "Larger traces", "viewing:step_gain", "+ =", argument=True),
            _action("gain_down", "Smaller traces", "viewing:step_gain", "-", argument=False),
            _action("fit", "Fit the gain", "viewing:fit", "F", argument=False),
            _action("fit_each", "Fit each channel", "viewing:fit", "Shift+F", argument=True),
        )),
        Menu("Zoom", (
            _action("zoom_in", "Zoom in on time", "navigation:zoom", "Ctrl++ Ctrl+=", argument=0.5),
            _action("zoom_out", "Zoom out", "navigation:zoom", "Ctrl+-", argument=2),
            _action("zoom_all", "Whole recording", "navigation:zoom", "Ctrl+0", argument=float("inf")),
        )),
        None,
        Menu("Preset", (
            _view_preset("clinical", "Clinical: 1-70 Hz, 7 µV/mm, 30 mm/s"),
            _view_preset("sleep", "Sleep: 0.3-35 Hz, 7 µV/mm, 30 s a page"),
            _view_preset("intracranial", "Intracranial: above 1 Hz, fitted gain, 10 s a page"),
            _view_preset("rodent", "Rodent: 1-100 Hz, fitted gain, 20 s a page"),
            _view_preset("raw", "Unfiltered, fitted gain, 10 s a page"),
        )),
        Menu("Switch the montage", (
            _montage("recorded", "As recorded", "Ctrl+1"),
            _montage("average", "Average reference", "Ctrl+2"),
            _montage("longitudinal", "Longitudinal bipolar", "Ctrl+3"),
            _montage("transverse", "Transverse bipolar", "Ctrl+4"),
            _montage("depth", "Depth neighbours", "Ctrl+5"),
            _action("montage_own", "Next of your own montages", "viewing:next_own_montage", "Ctrl+6"),
        )),
        _action("channels", "Channels…", "viewing:channels"),
        _action("montages", "Montages…", "viewing:montages"),
        Menu("Appearance", (
            _action("negative_up", "Negative up", "viewing:toggle",
                    argument="negative_up", checked=lambda workspace: workspace.session.display.negative_up),
            _action("overlap", "Let traces overlap", "viewing:toggle",
                    argument="overlap", checked=lambda workspace: workspace.session.display.overlap),
            _action("grid", "Grid", "viewing:toggle",
                    argument="grid", checked=lambda workspace: workspace.session.display.grid),
            _action("spectrogram", "Spectrogram settings…", "viewing:spectrogram"),
            _action("lights", "Lights on and off…", "timelines:lights"),
            _action("calibrate", "Calibrate the screen…", "viewing:calibrate"),
            _window_action("dark", "Dark theme", "application:toggle_theme",
                           checked=lambda _: theme.current() is theme.DARK),
        )),
        Menu("Time axis", (
            _time_mode("seconds", "Seconds"),
            _time_mode("elapsed", "Elapsed time"),
            _time_mode("clock", "Clock time"),
        )),
        None,
        _action("rows", "Stacked rows, or the page again", "stacked_rows:toggle", "H",
                checked=lambda workspace: workspace.shows_rows),
        _action("ruler", "Ruler", "viewing:ruler", "R", checked=lambda workspace: workspace.trace.mouse.measuring),
        _action("spectrum", "Spectrum of the selection…", "viewing:spectrum", "Ctrl+F"),
        None,
        _action("whole", "Spectrogram and score over the whole recording", "navigation:toggle_whole", "W",
                checked=lambda workspace: workspace.session.viewport.whole),
        _action("trends", "Trends of the hemispheres", "viewing:toggle_trends", "Shift+T",
                checked=lambda workspace: "trends" in workspace.parts and workspace.shows("trends")),
        _action("trace_alone", "The trace alone, or the rest again", "viewing:trace_alone", "A"),
        Menu("Show", (
            replace(_pane("close_up", "Close-up of the event"), keys=("C",)),
            _pane("spectrogram", "Spectrogram"),
            _pane("score", "Score"),
            _pane("side", "Side panel"),
        )),
    )),
    Menu("Vide&o", (
        _action("link_video", "Link videos…", "video:link_files"),
        _action("link_videos", "Link a folder of videos…", "video:link_folder"),
        _action("toggle_video", "Show or hide the video", "video:toggle", "Shift+V"),
        None,
        _action("frame_forward", "Next frame", "video:step", ".", argument=True),
        _action("frame_back", "Previous frame", "video:step", ",", argument=False),
        _action("clip", "Save a clip…", "video:clip"),
        None,
        _action("match_video", "Match a moment…", "video:match"),
        _action("forget_matches", "Forget the matches", "video:forget_matches"),
        _action("unlink_video", "Unlink the videos", "video:unlink"),
    )),
    Menu("&Layers", (
        _action("next_layer", "Next layer", "layers:next_layer", "L"),
        _action("rename_layer", "Rename the layer…", "layers:rename"),
        _action("remove_layer", "Remove the layer", "layers:remove"),
        None,
        Menu("Raters", (
            _action("new_rater", "New rater…", "layers:new_rater"),
            _action("finish_blind", "Finish blind scoring", "layers:finish_blind"),
            _action("stop_rater", "Stop marking as this rater", "layers:stop_marking"),
            _action("give", "Give to another rater…", "versions:give"),
            _action("merge_reviews", "Merge other raters' reviews…", "versions:merge_reviews"),
            _action("consensus", "Consensus of raters…", "layers:consensus"),
        )),
        None,
        _action("scored", "Mark the selection as scored", "layers:mark_scored"),
        _action("screen_scored", "Mark the screen of rows as scored", "stacked_rows:screen_scored",
                "Shift+Return Shift+Enter"),
        _action("scored_spans", "Scored spans…", "layers:scored_spans"),
        None,
        _action("run_details", "How this run was made…", "layers:run_details"),
        _action("original", "Recover the run's original output", "layers:recover_original"),
        _action("history", "History…", "layers:history", "Ctrl+H Ctrl+Shift+H"),
        _action("author", "Your name in the history…", "layers:author"),
    )),
    Menu("&Analyse", (
        _action("agreement", "Agreement charts…", "comparing:charts"),
        _action("band_power", "Band power over time…", "analysis.features:band_power"),
        Menu("Field on the scalp", (
            _action("voltage_map", "Voltage map…", "analysis.scalp:voltage_map", "Shift+M"),
            _action("spike_groups", "Spikes by their field…", "analysis.scalp:spike_groups", "Shift+G"),
        ), first_for=("scalp",)),
        Menu("Sleep stages", (
            _action("propose_stages", "Propose a rodent's sleep stages…", "analysis.sleep:propose"),
            _for("sleep scalp", _action("propose_human_stages", "Propose a person's sleep stages…",
                                        "analysis.sleep:propose_for_person")),
            _action("score_stages", "Score or correct sleep stages…", "analysis.sleep:score", "Shift+S"),
            _action("choose_hypnogram", "Choose the hypnogram that counts…", "analysis.sleep:choose"),
            _action("compare_stages", "Compare hypnograms…", "analysis.sleep:compare"),
        ), first_for=("sleep",)),
        Menu("Published methods", (
            _for("mouse rat", _action("features", "Features over time…", "analysis.features:compute")),
            _for("mouse rat", _action("peri_ictal", "Around seizures…", "analysis.features:peri_ictal")),
            _for("scalp intracranial", _action("spike_map", "Spike map…", "analysis.spike_map:show_map")),
            _for("intracranial", _action("hfo_inspect", "HFO close-up…", "analysis.hfo:inspect")),
            _for("intracranial", _action("hfo_rates", "HFO rates by channel…", "analysis.hfo:rates")),
            _for("sleep", _action("bank", "Bank of examples…", "similarity:show_bank")),
            _action("probe", "Stimulation probe…", "analysis.probe:open_workspace"),
            _action("track", "Track the selected waveform", "analysis.probe:track_selection", "T"),
            _window_action("groups", "Compare groups around seizure onset…", "analysis.probe:open_groups"),
            _window_action("experiment", "Open the simulated stimulation experiment", "analysis.probe:open_experiment"),
        ), first_for=("intracranial",)),
    )),
    Menu("&Help", (
        _window_action("shortcuts", "Keys and mouse", "application:shortcuts", "F1 ?", argument=lambda: key_sheet()),
        _window_action("demo", "Open the simulated rat", "demo:open_demo"),
        _window_action("demo_person", "Open the simulated person", "demo:open_demo_person"),
        _window_action("about", "About", "application:about"),
    )),
)
# fmt: on

UNLISTED = (
    *(
        _action(f"label_{key}", f"Label {key}", "events:label_by_key", key, argument=key)
        for key in "1234567890"
    ),
    _window_action("study_path", "", "study:open_path"),
    _action("doubtful_epochs", "", "study_sleep:doubtful_epochs"),
    _action("drop_videos", "", "video:link"),
    _action("video_at", "", "video:show_at"),
    _action("whole_as_rows", "", "stacked_rows:read_whole"),
    _action("kind_settings", "", "viewing:kind_settings"),
    _action("apply_label", "", "events:apply_label"),
    _action("event_channels", "", "events:set_channels"),
    _action("detector_settings", "", "detecting:settings"),
    _action("detector_channels", "", "detecting:channels"),
    _action("raise", "", "application:raise_window"),
    _action("log_log", "", "analysis.features:log_log"),
)
"""In no menu: the digits, and what panes, docks and views ask for."""

SLOW_TO_LOAD = {
    "trace_figure": "dialogs.trace_figure",
    **dict.fromkeys(("study", "study_file", "study_path", "show_study", "next_recording"), "commands.study"),
    **dict.fromkeys(("probe", "track", "groups", "experiment"), "commands.analysis.probe"),
    **dict.fromkeys(("hfo_inspect", "hfo_rates"), "commands.analysis.hfo"),
    **dict.fromkeys(("learn", "save_model", "apply_model"), "views.learned"),
    **dict.fromkeys(("voltage_map", "spike_groups"), "widgets.charts"),
    **dict.fromkeys(("agreement", "tune"), "widgets.charts"),
    **dict.fromkeys(("validate", "validate_study"), "commands.sampling"),
    **dict.fromkeys(("gallery", "spectrum", "log_log", "bank", "spike_map"), "widgets.charts"),
}
"""The module that an action's first use waits for, while it is imported in the background."""

REVEALS_NAMES = (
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
"""The actions that would show a masked rater the names of files or channels."""

MOUSE = (
    ("Digits", "Make the selection an event of that label, or relabel the selected event"),
    (
        "Drag on the trace or barcode",
        "Select a stretch (Shift: even over an event; Ctrl: on the channels crossed)",
    ),
    ("Drag an event or its edge", "Move or resize it"),
    ("Click the close-up; drag a handle there", "Show that part of the event; move its onset or end"),
    ("Click, Ctrl+click, double-click an event", "Select it, add it to the selection, edit it"),
    (
        "Drag in the barcode's baseline lane",
        "Add a baseline; drag an edge to adjust it, right-click to remove it",
    ),
    ("Click in the rows", "Open that moment on the page; on an event, select it first"),
    ("Drag the threshold line", "Change the threshold"),
    ("Click the barcode; drag along its axis", "Go there; scrub"),
    ("Click a channel's or a layer's name", "Show its spectrogram and score; make it the active layer"),
    ("Wheel, Ctrl+wheel", "Scroll time, zoom time"),
    ("Wheel, Ctrl+wheel over the channel names", "Scroll channels, change that channel's gain"),
)


def actions_in(menu: Menu) -> list[Action]:
    """Return a menu's actions, with those of its submenus, in order."""
    actions = []
    for entry in menu.entries:
        if isinstance(entry, Menu):
            actions += actions_in(entry)
        elif entry is not None:
            actions.append(entry)
    return actions


def key_sheet() -> list[tuple[str, str]]:
    """Return every key and gesture, each with what it does."""
    keyed = [action for menu in MENUS for action in actions_in(menu) if action.keys]
    return [(" or ".join(action.keys), action.text.removesuffix("…")) for action in keyed] + list(MOUSE)
