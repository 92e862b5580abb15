"""The satellites' navigation messages, and the plain carriers of their fields: LNAV files and RTCM 3."""
