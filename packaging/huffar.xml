<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-huffar">
    <comment>huffar compressed file</comment>
    <generic-icon name="package-x-generic"/>
    <magic priority="60">
      <match type="string" offset="0" value="\x89HFR"/>
    </magic>
    <glob pattern="*.hfr"/>
  </mime-type>
  <mime-type type="application/x-huffar-compressed-tar">
    <comment>huffar archive</comment>
    <sub-class-of type="application/x-huffar"/>
    <generic-icon name="package-x-generic"/>
    <glob pattern="*.tar.hfr"/>
  </mime-type>
</mime-info>
