"""GPS sets as receivers get them: LNAV subframes, u-blox UBX and RTCM 3."""
