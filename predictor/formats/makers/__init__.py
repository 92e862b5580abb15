"""The formats of receivers' makers: u-blox, MediaTek, Airoha, CASIC, Nordic and gnss-sdr."""
