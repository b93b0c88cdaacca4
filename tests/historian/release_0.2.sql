PRAGMA application_id = 1280789579;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE record (series INTEGER NOT NULL, time INTEGER NOT NULL, body TEXT NOT NULL, UNIQUE (series, time));
INSERT INTO "record" VALUES(1,1700000000000000001,'{"line":"a","at":1700000000000000001,"id":"a-1","onset":1699999999999999992,"warned_at":1699999999999999993,"alarmed_at":1699999999999999994,"ended_at":1699999999999999995,"position":45000.0,"position_low":44000.0,"position_high":46000.0,"rate":0.001,"volume":0.5,"score":90,"findings":[{"procedure":"pressure_drop","seen_at":1699999999999999999,"position":45000.0,"rate":0.001,"reason":"A drop.","plot":"{\"x\":\"position\",\"y\":\"head\",\"x_label\":\"Position\",\"y_label\":\"Head\",\"curves\":[{\"label\":\"measured\",\"x\":[0.0,1000.0],\"y\":[410.5,400.25],\"points\":true}]}","conditions":3},{"procedure":"flow_balance","seen_at":1700000000000000000,"reason":"","plot":"","conditions":1}],"rupture":true,"alarmed":1,"ended":1}');
INSERT INTO "record" VALUES(2,1700000000000000001,'{"line":"a","at":1700000000000000001,"state":"steady","sensitivity":0.0002,"cannot_judge":"","flow":0.07,"imbalance":-1e-05,"stations":[{"station":"Inlet","position":0.0,"pressure":4000000.0,"head":500.0,"residual":-12.5,"pressure_rate":-0.5},{"station":"End","position":90000.0}],"batches":[{"product":"diesel","tail":0.0,"front":30000.0,"arrival":1700000000000000006},{"product":"petrol","tail":30000.0,"front":90000.0}],"slack":[{"start":1000.0,"end":2000.0}],"alarm_within":900.0,"worst_sensitivity":0.0005,"slow_sensitivity":0.0007,"slow_within":7200.0,"missing":0.003,"accepted":-0.001,"fault":true,"can_judge":1}');
INSERT INTO "record" VALUES(3,1700000000000000001,'{"line":"a","at":1700000000000000001,"tag":"S01.PT","status":"failed","reason":"Frozen.","out_of_service":true,"level":2}');
INSERT INTO "record" VALUES(4,1700000000000000001,'{"line":"a","at":1700000000000000001,"state":"transient","pressure_step":-20000.0}');
INSERT INTO "record" VALUES(5,1700000000000000001,'{"line":"a","at":1700000000000000001,"who":"night shift","action":"close","subject":"a-1","comment":"Clamped.","cause":"leak","until":1700000000000000002,"seen":1700000000000000000}');
INSERT INTO "record" VALUES(6,1700000000000000001,'{"line":"a","at":1700000000000000001,"id":"a-1","kind":"leak","level":"alarm","state":"shelved","since":1699999999999999994,"active":true,"detail":"Why.","restarts":1,"who":"night shift","shelved_until":1700000000000000010,"silenced":true,"cause":"test","rupture":true}');
INSERT INTO "record" VALUES(7,1700000000000000001,'{"line":"a","at":1700000000000000001,"service":"collector","source":"scada","problem":"No link.","complete_until":1699999999999999998,"data_age_s":3.5,"spool_samples":12.0}');
INSERT INTO "record" VALUES(8,1700000000000000001,'{"line":"a","at":1700000000000000001,"until":1700000000000000061,"source":"scada","reason":"The link was down.","tag":"S01.PT"}');
INSERT INTO "record" VALUES(9,1700000000000000001,'{"line":"a","at":1700000000000000001,"tag":"S01.PT","station":"Inlet","position":0.0,"elevation":120.0,"quantity":"pressure","unit":"kPa","scale":1000.0,"offset":0.0}');
INSERT INTO "record" VALUES(10,1700000000000000001,'{"line":"a","at":1700000000000000001,"id":"swapped-S01","tags":"[\"S01.PT\", \"S\u00fcd \\\"2\\\"\"]","problem":"They seem swapped.","blocks":true,"cleared":true,"standing":0}');
INSERT INTO "record" VALUES(11,1700000000000000001,'{"line":"a","at":1700000000000000001,"state":"{\"version\": 1, \"zeros\": {\"S01.PT\": -120.5}}"}');
CREATE TABLE sample (
        series INTEGER NOT NULL, time INTEGER NOT NULL, value REAL, status INTEGER NOT NULL, held INTEGER NOT NULL,
        PRIMARY KEY (series, time)) WITHOUT ROWID;
INSERT INTO "sample" VALUES(12,1700000000000000001,4000.5,0,0);
INSERT INTO "sample" VALUES(12,1700000000000000002,4000.5,0,1);
INSERT INTO "sample" VALUES(12,1700000000000000003,NULL,2147483648,0);
CREATE TABLE series (
        id INTEGER PRIMARY KEY, measurement TEXT NOT NULL, line TEXT NOT NULL, key TEXT NOT NULL,
        UNIQUE (measurement, line, key));
INSERT INTO "series" VALUES(1,'leak','a','["a-1"]');
INSERT INTO "series" VALUES(2,'assessment','a','[]');
INSERT INTO "series" VALUES(3,'instrument','a','["S01.PT"]');
INSERT INTO "series" VALUES(4,'state','a','[]');
INSERT INTO "series" VALUES(5,'journal','a','["close", "a-1"]');
INSERT INTO "series" VALUES(6,'alarm','a','["a-1"]');
INSERT INTO "series" VALUES(7,'health','a','["collector", "scada"]');
INSERT INTO "series" VALUES(8,'gap','a','["scada", "S01.PT"]');
INSERT INTO "series" VALUES(9,'instrument_info','a','["S01.PT"]');
INSERT INTO "series" VALUES(10,'setup','a','["swapped-S01"]');
INSERT INTO "series" VALUES(11,'calibration','a','[]');
INSERT INTO "series" VALUES(12,'sample','a','S01.PT');
INSERT INTO "series" VALUES(99,'trial','a','[]');
INSERT INTO "record" VALUES(99,1700000000000000001,'{"line":"a","at":1700000000000000001}');
COMMIT;
