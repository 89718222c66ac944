BEGIN TRANSACTION;
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, signal TEXT, time REAL, value REAL, held INTEGER, came REAL, due REAL
);
INSERT INTO "samples" VALUES(1,'river',1741215600.0,17.36,0,1741204800.0,1741215300.0);
CREATE INDEX by_due ON samples (due);
CREATE INDEX by_signal ON samples (signal, time);
COMMIT;
