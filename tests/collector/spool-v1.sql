-- A spool of version 1, which every later release must read. Never change it.
CREATE TABLE parcel (
    id INTEGER PRIMARY KEY, source TEXT, line TEXT, complete_until INTEGER, tags TEXT, records TEXT, samples BLOB
);
CREATE TABLE progress (source TEXT, line TEXT, until INTEGER, PRIMARY KEY (source, line));
-- The sample is tag 1, time 30, value 2.5, status 0x00960000 and held, little-endian in 4, 8, 8, 4 and 1 bytes.
INSERT INTO parcel VALUES (1, 'main', 'test', 40, '["A", "B"]',
    '[["gap", {"line": "test", "at": 1, "until": 2, "source": "main", "reason": "down", "tag": "A"}],
      ["health", {"line": "test", "at": 3, "service": "collector", "source": "main", "problem": "down", "connected": 1.0}]]',
    x'010000001e0000000000000000000000000004400000960001');
INSERT INTO progress VALUES ('main', 'test', 50);
PRAGMA user_version = 1;
