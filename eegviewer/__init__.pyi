from eegviewer.core.errors import EegViewerError as EegViewerError
from eegviewer.core.events import Event as Event
from eegviewer.core.recording import Channel as Channel
from eegviewer.core.recording import Recording as Recording
from eegviewer.formats.recordings.opening import open_recording as open_recording
from eegviewer.library.comparing import compare as compare
from eegviewer.library.detecting import detect as detect
from eegviewer.library.events import read_events as read_events
from eegviewer.library.reviews import open_review as open_review
from eegviewer.library.sampling import draw_sample as draw_sample
from eegviewer.library.studies import open_study as open_study

__version__: str
