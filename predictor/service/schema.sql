-- The archive, version 1. Times are GPS seconds and days are counted from 1980-01-06. Units are SI.

CREATE TABLE IF NOT EXISTS files (
    id INTEGER PRIMARY KEY,
    sha256 TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    records INTEGER NOT NULL,
    first_day INTEGER NOT NULL,
    last_day INTEGER NOT NULL,
    header TEXT NOT NULL -- JSON: ionosphere, time corrections and leap seconds
);

-- Each file keeps its own records, so that the archive's content does not depend on the order of arrival.
CREATE TABLE IF NOT EXISTS sets (
    file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
    dense INTEGER NOT NULL, -- 0 for the sets that are enough for old days, 1 for those in between
    number INTEGER NOT NULL,
    sat TEXT NOT NULL,
    toe REAL, toc REAL, af0 REAL, af1 REAL, af2 REAL,
    sqrt_a REAL, e REAL, i0 REAL, node REAL, perigee REAL, m0 REAL, delta_n REAL, i_rate REAL, node_rate REAL,
    cus REAL, cuc REAL, crs REAL, crc REAL, cis REAL, cic REAL,
    iode INTEGER, iodc INTEGER, health INTEGER, accuracy REAL, tgd REAL, tgd2 REAL, codes INTEGER, l2p_flag INTEGER,
    sent REAL, fit_interval REAL,
    PRIMARY KEY (file, dense, number)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS coverage (
    file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
    day INTEGER NOT NULL,
    sat TEXT NOT NULL,
    slots INTEGER NOT NULL, -- a bit for each two hours of the day that hold a toe
    PRIMARY KEY (file, day, sat)
) WITHOUT ROWID;

-- The files that are known to hold no prediction. Release 0.1.0 archived predictions as if they were broadcasts, and
-- neither makes nor minds this table.
CREATE TABLE IF NOT EXISTS broadcast_only (file INTEGER PRIMARY KEY REFERENCES files ON DELETE CASCADE);

-- Files of a source folder that need not be opened again.
CREATE TABLE IF NOT EXISTS seen (path BLOB PRIMARY KEY, bytes INTEGER NOT NULL, modified_ns INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS scores (
    start REAL PRIMARY KEY,
    recipe TEXT NOT NULL, -- a digest of the publication and of the files that it was scored against
    samples BLOB NOT NULL -- packed rows: sat (3 bytes), group (1 byte), then as little-endian float32
                          -- age, position, radial, along, cross, orbit, range, stated
);
