-- The archive, version 3. Times are GPS seconds and days are counted from 1980-01-06. Units are SI.

CREATE TABLE files (
    id INTEGER PRIMARY KEY,
    sha256 TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    records INTEGER NOT NULL,
    first_day INTEGER NOT NULL,
    last_day INTEGER NOT NULL,
    growing INTEGER NOT NULL, -- 1 if only a refresh has seen it, so that its source may have more by now
    header TEXT NOT NULL -- JSON: ionosphere, time corrections and leap seconds
);

CREATE TABLE parts (
    file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
    kind TEXT NOT NULL, -- "sparse": the records that are enough for old days; "dense": those in between; "precise"
    content BLOB NOT NULL, -- a NumPy .npy table with named columns, compressed by zlib
    PRIMARY KEY (file, kind)
);

CREATE TABLE coverage (
    file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
    day INTEGER NOT NULL,
    sat TEXT NOT NULL,
    slots INTEGER NOT NULL, -- a bit for each two hours of the day that hold a toe
    PRIMARY KEY (file, day, sat)
) WITHOUT ROWID;

-- Files of a source folder that need not be opened again.
CREATE TABLE seen (path BLOB PRIMARY KEY, bytes INTEGER NOT NULL, modified_ns INTEGER NOT NULL) WITHOUT ROWID;

-- What each URL last gave.
CREATE TABLE fetched (
    url TEXT PRIMARY KEY, -- its SHA-256, since it may hold a password
    file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
    etag TEXT
) WITHOUT ROWID;

CREATE TABLE scores (
    start REAL PRIMARY KEY,
    recipe TEXT NOT NULL, -- a digest of the publication and of the files that it was scored against
    samples BLOB NOT NULL, -- packed rows: sat (3 bytes), group (1 byte), then as little-endian float32
                           -- age, position, radial, along, cross, orbit, range, stated
    fixes BLOB NOT NULL DEFAULT x'' -- packed rows: receiver (1 byte), then likewise age, horizontal, position
);
