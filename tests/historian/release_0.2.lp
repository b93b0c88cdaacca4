finding,line=a,id=a-1,procedure=pressure_drop seen_at=1699999999999999999i,position=45000.0,rate=0.001,reason="A drop.",plot="{\"x\":\"position\",\"y\":\"head\",\"x_label\":\"Position\",\"y_label\":\"Head\",\"curves\":[{\"label\":\"measured\",\"x\":[0.0,1000.0],\"y\":[410.5,400.25],\"points\":true}]}",conditions=3i,order=0i,field_count=8i 1700000000000000001
finding,line=a,id=a-1,procedure=flow_balance seen_at=1700000000000000000i,reason="",plot="",conditions=1i,order=1i,field_count=6i 1700000000000000001
leak,line=a,id=a-1 onset=1699999999999999992i,warned_at=1699999999999999993i,alarmed_at=1699999999999999994i,ended_at=1699999999999999995i,position=45000.0,position_low=44000.0,position_high=46000.0,rate=0.001,volume=0.5,score=90i,findings=2i,rupture=true,alarmed=1i,ended=1i,field_count=15i 1700000000000000001
station,line=a,station=Inlet position=0.0,pressure=4000000.0,head=500.0,residual=-12.5,pressure_rate=-0.5,order=0i,field_count=7i 1700000000000000001
station,line=a,station=End position=90000.0,order=1i,field_count=3i 1700000000000000001
batch,line=a,index=0 product="diesel",tail=0.0,front=30000.0,arrival=1700000000000000006i,order=0i,field_count=6i 1700000000000000001
batch,line=a,index=1 product="petrol",tail=30000.0,front=90000.0,order=1i,field_count=5i 1700000000000000001
slack,line=a,index=0 start=1000.0,end=2000.0,order=0i,field_count=4i 1700000000000000001
assessment,line=a state="steady",sensitivity=0.0002,cannot_judge="",flow=0.07,imbalance=-1e-05,stations=2i,batches=2i,slack=1i,alarm_within=900.0,worst_sensitivity=0.0005,slow_sensitivity=0.0007,slow_within=7200.0,missing=0.003,accepted=-0.001,fault=true,can_judge=1i,field_count=17i 1700000000000000001
instrument,line=a,tag=S01.PT status="failed",reason="Frozen.",out_of_service=true,level=2i,field_count=5i 1700000000000000001
state,line=a state="transient",pressure_step=-20000.0,field_count=3i 1700000000000000001
journal,line=a,action=close,subject=a-1 who="night shift",comment="Clamped.",cause="leak",until=1700000000000000002i,seen=1700000000000000000i,field_count=6i 1700000000000000001
alarm,line=a,id=a-1 kind="leak",level="alarm",state="shelved",since=1699999999999999994i,active=true,detail="Why.",restarts=1i,who="night shift",shelved_until=1700000000000000010i,silenced=true,cause="test",rupture=true,field_count=13i 1700000000000000001
health,line=a,service=collector,source=scada problem="No link.",complete_until=1699999999999999998i,data_age_s=3.5,spool_samples=12.0,field_count=5i 1700000000000000001
gap,line=a,source=scada,tag=S01.PT until=1700000000000000061i,reason="The link was down.",field_count=3i 1700000000000000001
instrument_info,line=a,tag=S01.PT station="Inlet",position=0.0,elevation=120.0,quantity="pressure",unit="kPa",scale=1000.0,offset=0.0,field_count=8i 1700000000000000001
setup,line=a,id=swapped-S01 tags="[\"S01.PT\", \"Süd \\\"2\\\"\"]",problem="They seem swapped.",blocks=true,cleared=true,standing=0i,field_count=6i 1700000000000000001
calibration,line=a state="{\"version\": 1, \"zeros\": {\"S01.PT\": -120.5}}",field_count=2i 1700000000000000001
trial,line=a field_count=1i 1700000000000000001
sample,line=a,tag=S01.PT status=0i,value=4000.5 1700000000000000001
sample,line=a,tag=S01.PT status=0i,value=4000.5,held=true 1700000000000000002
sample,line=a,tag=S01.PT status=2147483648i 1700000000000000003
