; UNTESTED. An Inno Setup 6 installer for the bundle in dist\eegviewer:
;     iscc /DVersion=0.3.0 packaging\windows\eegviewer.iss

[Setup]
AppName=eegviewer
AppVersion={#Version}
DefaultDirName={autopf}\eegviewer
PrivilegesRequired=lowest
ArchitecturesInstallIn64BitMode=x64compatible
ChangesAssociations=yes
DisableProgramGroupPage=yes
OutputDir=..\..\dist
OutputBaseFilename=eegviewer-{#Version}-setup

[Files]
Source: "..\..\dist\eegviewer\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\eegviewer"; Filename: "{app}\eegviewer-window.exe"

; Offered under "Open with": another viewer's association is left as it is.
[Registry]
Root: HKA; Subkey: "Software\Classes\eegviewer.Recording"; ValueType: string; ValueData: "EEG recording"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\eegviewer.Recording\DefaultIcon"; ValueType: string; ValueData: "{app}\eegviewer-window.exe,0"
Root: HKA; Subkey: "Software\Classes\eegviewer.Recording\shell\open\command"; ValueType: string; ValueData: """{app}\eegviewer-window.exe"" ""%1"""
Root: HKA; Subkey: "Software\Classes\.edf\OpenWithProgids"; ValueType: string; ValueName: "eegviewer.Recording"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.bdf\OpenWithProgids"; ValueType: string; ValueName: "eegviewer.Recording"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.vhdr\OpenWithProgids"; ValueType: string; ValueName: "eegviewer.Recording"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.timeline\OpenWithProgids"; ValueType: string; ValueName: "eegviewer.Recording"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.review\OpenWithProgids"; ValueType: string; ValueName: "eegviewer.Recording"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.study\OpenWithProgids"; ValueType: string; ValueName: "eegviewer.Recording"; Flags: uninsdeletevalue
