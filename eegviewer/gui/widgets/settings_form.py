"""A form for any declared method's preset and parameters."""

import html
from collections.abc import Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import SignalInstance
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, Fold, button, label, row

_CUSTOM = "custom"
_MOST_UNFOLDED = 5
"""A method with no more parameters than this shows them all."""
_OFTEN_CHANGED = {"threshold", "low", "high", "bands", "min_duration", "stages", "label", "stimulus"}


class SettingsForm(QWidget):
    """A field for each parameter of a method, under a choice of its presets. The rarely changed ones are folded."""

    def __init__(
        self,
        method: Method,
        values: Settings | None = None,
        channels: Sequence[str] = (),
        *,
        presets: bool = True,
    ) -> None:
        super().__init__()
        self._method = method
        self.fields: dict[str, QCheckBox | ChoiceBox | QLineEdit] = {}
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        self.preset = ChoiceBox(chosen=self._choose_preset)
        if presets and method.presets:
            form.addRow("Preset", self.preset)
        others = QWidget()
        other_form = QFormLayout(others)
        other_form.setContentsMargins(0, 0, 0, 0)
        main_names = _main_names(method)
        for parameter in method.parameters:
            field = _field(parameter, channels)
            self.fields[parameter.name] = field
            field.setObjectName(parameter.name)
            field.setToolTip(f"<p>{html.escape(parameter.help)}</p>")
            _edited(field).connect(self._name_preset)
            line = row(field)
            if parameter.names_file:
                line.addWidget(button("Browse…", partial(self._browse, parameter)))
            title = label(parameter.title + (f" ({parameter.unit})" if parameter.unit else ""))
            title.setToolTip(field.toolTip())
            (form if parameter.name in main_names else other_form).addRow(title, line)
        self.more = Fold(f"More settings ({other_form.rowCount()})", others)
        form.addRow(self.more)
        form.setRowVisible(self.more, other_form.rowCount() > 0)
        self.fill(values or method.settings())

    def _choose_preset(self, name: str | None) -> None:
        if name != _CUSTOM:
            self.fill(self._method.settings(name))

    def _name_preset(self) -> None:
        """Show the preset that the fields hold, or that they hold none."""
        method = self._method
        names: list[str | None] = list(method.presets)
        if all(method.settings(name) != method.settings() for name in names):
            names.insert(0, None)
        try:
            values = method.settings(overrides={name: _value(field) for name, field in self.fields.items()})
        except EegViewerError:
            values = None
        matching = [name for name in names if method.settings(name) == values]
        if not matching:
            names.append(_CUSTOM)
        self.preset.offer((name or "default", name) for name in names)
        if self.preset.value not in matching:
            self.preset.choose(matching[0] if matching else _CUSTOM)

    def _browse(self, parameter: Parameter) -> None:
        if path := files.ask_open(self, parameter.title):
            self.fill({parameter.name: str(path)})

    def fill(self, values: Settings) -> None:
        """Show these values, by the parameters' names. The other fields stay as they are."""
        for name, value in values.items():
            field = self.fields[name]
            if isinstance(field, QCheckBox):
                field.setChecked(value)
            elif isinstance(field, ChoiceBox):
                field.choose(value)
            else:
                field.setText(f"{value:.10g}" if isinstance(value, float) else str(value))
        self._name_preset()

    def settings(self) -> dict[str, Any]:
        """Return the checked values by name, or raise an error that names the parameter at fault."""
        values = {name: _value(field) for name, field in self.fields.items()}
        try:
            return self._method.settings(overrides=values)
        except EegViewerError:
            self.more.set_open(True)  # The field at fault may be there.
            raise


def _main_names(method: Method) -> set[str]:
    """Return the names of the parameters that a form shows at once: the first, and those that are often changed."""
    parameters = method.parameters
    if len(parameters) <= _MOST_UNFOLDED:
        return {parameter.name for parameter in parameters}
    names = {parameter.name for parameter in parameters if parameter.names_file} | _OFTEN_CHANGED
    return names | {parameters[0].name}


def _field(parameter: Parameter, channels: Sequence[str]) -> QCheckBox | ChoiceBox | QLineEdit:
    if isinstance(parameter.default, bool):
        return QCheckBox()
    if parameter.choices:
        return ChoiceBox((choice, choice) for choice in parameter.choices)
    if parameter.names_channel and channels:
        return ChoiceBox(
            (name or "none", name) for name in dict.fromkeys([str(parameter.default), "", *channels])
        )
    return QLineEdit()


def _edited(field: QCheckBox | ChoiceBox | QLineEdit) -> SignalInstance:
    """Return the signal by which a field tells that the user has changed it."""
    if isinstance(field, QCheckBox):
        return field.clicked
    return field.activated if isinstance(field, ChoiceBox) else field.textEdited


def _value(field: QCheckBox | ChoiceBox | QLineEdit) -> object:
    if isinstance(field, QCheckBox):
        return field.isChecked()
    return field.value if isinstance(field, ChoiceBox) else field.text()
