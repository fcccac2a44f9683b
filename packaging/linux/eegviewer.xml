<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-edf">
    <comment>EDF recording</comment>
    <icon name="eegviewer"/>
    <glob pattern="*.edf"/>
  </mime-type>
  <mime-type type="application/x-biosemi-bdf">
    <comment>BDF recording</comment>
    <icon name="eegviewer"/>
    <glob pattern="*.bdf"/>
    <!-- Bitmap fonts end in .bdf too. -->
    <magic><match type="string" offset="1" value="BIOSEMI"/></magic>
  </mime-type>
  <mime-type type="application/x-brainvision-header">
    <comment>BrainVision recording</comment>
    <icon name="eegviewer"/>
    <glob pattern="*.vhdr"/>
  </mime-type>
  <mime-type type="application/x-eegviewer-review">
    <comment>eegviewer review, time line or study</comment>
    <icon name="eegviewer"/>
    <glob pattern="*.review"/>
    <glob pattern="*.timeline"/>
    <glob pattern="*.study"/>
  </mime-type>
</mime-info>
