"""Layouts of many programs, made up from their headings. Each must give exactly these fields at noon."""

import json
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.files.exports import AT_NOON, PEAK_W, ZONE, comma, moments, table

W, WH, TODAY, TOTAL = PEAK_W, AT_NOON.wh, AT_NOON.today, AT_NOON.total
HALF_HOUR = {"interval_s": 1800}


def utc(moment):
    return moment.t.replace(tzinfo=ZoneInfo(ZONE)).astimezone(UTC)


def one(**fields):
    return {"export": fields}


MAKES = {
    "Fronius Solar.web in German": (
        table(
            "Datum und Uhrzeit,Energie | Symo 8.2-3-M (1),Energie | Symo 8.2-3-M (2),"
            "Spannung DC MPP1 | Symo 8.2-3-M (1),Strom DC MPP1 | Symo 8.2-3-M (1),"
            "Spannung AC L1 | Symo 8.2-3-M (1),Energie MPP1 | Symo 8.2-3-M (1),PV Produktion,Verbrauch,"
            "Energie vom Netz bezogen,Wirkleistung | PowerMeter\n"
            "[dd.MM.yyyy HH:mm],[Wh],[Wh],[V],[A],[V],[Wh],[Wh],[Wh],[Wh],[W]",
            lambda m: (
                f"{m.t:%d.%m.%Y %H:%M},{m.wh},{m.wh / 2},540.5,{8 * m.sun},231,{m.wh},{1.5 * m.wh},9,8,7"
            ),
        ),
        {
            "Symo-8-2-3-M-1": {"energy": WH, "v_string_1": 540.5, "i_string_1": 8, **HALF_HOUR},
            "Symo-8-2-3-M-2": {"energy": WH / 2, **HALF_HOUR},
        },
    ),
    "Sunny Explorer": (
        table(
            "sep=;\n"
            "Version CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma|Precision 3\n\n"
            ";SN: 2100000001;SN: 2100000001;SN: 2100000002;SN: 2100000002\n"
            ";SB 5000TL-21;SB 5000TL-21;SB 5000TL-21;SB 5000TL-21\n"
            ";2100000001;2100000001;2100000002;2100000002\n;Gesamtertrag;Leistung;Gesamtertrag;Leistung\n"
            ";Counter;Analog;Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW;kWh;kW",
            lambda m: (
                f"{m.t:%d.%m.%Y %H:%M:%S};"
                + comma(f"{m.total / 1e3:.3f};{m.kw:.3f};{m.total / 500:.3f};{2 * m.kw:.3f}")
            ),
        ),
        {
            "SN-2100000001": {"energy_total": TOTAL, "p_ac": W},
            "SN-2100000002": {"energy_total": 2 * TOTAL, "p_ac": 2 * W},
        },
    ),
    "SBFspot spot values": (
        table(
            "sep=;\nVersion CSV1|Tool SBFspot3.9 (Linux)|Decimalpoint comma|Precision 3\n\n"
            ";;;;Watt;Watt;Amp;Amp;Volt;Volt;Watt;Amp;Volt;Watt;Watt;%;kWh;kWh;Hz;Hours;Status;degC\n"
            "dd/MM/yyyy HH:mm:ss;DeviceName;DeviceType;Serial;Pdc1;Pdc2;Idc1;Idc2;Udc1;Udc2;Pac1;Iac1;Uac1;"
            "PdcTot;PacTot;Efficiency;EToday;ETotal;Frequency;OperatingTime;Condition;Temperature",
            lambda m: (
                f"{m.t:%d/%m/%Y %H:%M:%S};Barn;SB 5000;2100000001;"
                + comma(
                    f"{m.w / 2};{m.w / 2};7.1;7.2;310;320;{m.w};18;231;{m.w * 1.04:.2f};{m.w};96;"
                    f"{m.today / 1e3};{m.total / 1e3};50;9000;OK;41.5"
                )
            ),
        ),
        {
            "Barn": {"p_ac": W, "p_dc": W * 1.04, "energy_today": TODAY, "energy_total": TOTAL}
            | {"i_string_1": 7.1, "i_string_2": 7.2, "v_string_1": 310, "v_string_2": 320}
        },
    ),
    "Growatt": (
        table(
            "Historical data\n"
            "Serial number,Time,Status,Vpv1(V),Ipv1(A),Ppv1(W),Vpv2(V),Ipv2(A),Ppv2(W),Ppv(W),"
            "VacR(V),IacR(A),PacR(W),Pac(W),Fac(Hz),EacToday(kWh),EacTotal(kWh),Epv1Today(kWh),EpvTotal(kWh),"
            "INVTemp(℃),pacToUserTotal(W),pacToGridTotal(W),PLocalLoad(W),Pcharge1(W),EtoUser_today(kWh)",
            lambda m: (
                f"NTCRBL1234,{m.t:%Y-%m-%d %H:%M:%S},Normal,300,7,{m.w / 2},310,6,{m.w / 2},{m.w * 1.03},230,"
                "18,"
                f"{m.w / 3},{m.w},50,{m.today / 1e3},{m.total / 1e3},{m.today / 2e3},{m.total / 950},40,5,6,"
                f"{m.load},8,1"
            ),
            moments()[::-1],
        ),
        {
            "NTCRBL1234": {"p_ac": W, "p_dc": W * 1.03, "energy_today": TODAY, "energy_total": TOTAL}
            | {"v_string_1": 300, "i_string_1": 7, "v_string_2": 310, "i_string_2": 6}
        },
    ),
    "Sungrow plant report": (
        table(
            "Plant report_20240614,,,,\nTime,PV(W),Battery(W),Grid(W),Load(W)",
            lambda m: f"{m.t:%Y-%m-%d %H:%M:%S},{m.w},-100,{m.load - m.w},{m.load}",
        ),
        one(p_ac=W),
    ),
    "Sungrow curves": (
        table(
            "Time,Inverter1/Total active power(kW),Inverter2/Total active power(kW),"
            "Inverter1/Total DC power(kW),"
            "Inverter1/String 1 current(A),Inverter1/String 2 current(A),Inverter1/MPPT1 current(A),"
            "Inverter1/Total reactive power(kvar),Meter1/Total active power(kW),"
            "Meteo Station/Slope transient irradiation(W/㎡),Meteo Station/Temp. (PV module)(℃)",
            lambda m: (
                f"{m.t:%Y/%m/%d %H:%M},{m.kw},{2 * m.kw},{m.kw * 1.02},8.1,8.2,16.3,0.1,-3,{950 * m.sun},45"
            ),
        ),
        {
            "Inverter1": {"p_ac": W, "p_dc": W * 1.02, "i_string_1": 8.1, "i_string_2": 8.2},
            "Inverter2": {"p_ac": 2 * W},
            "export": {"poa_global": 950, "temp_module": 45},
        },
    ),
    "GoodWe SEMS": (
        table(
            "Plant:,My house\nInverter SN:,55000DSN123W0001\n"
            "Time,Working Mode,V MPPT 1(V),V MPPT 2(V),I MPPT 1(A),"
            "I MPPT 2(A),Ua(V),I AC 1(A),F AC 1(Hz),Power(W),Temperature(℃),Daily Generation(kWh),"
            "Total Generation(kWh),H Total(h),SOC(%),PF",
            lambda m: (
                f"{m.t:%m.%d.%Y %H:%M:%S},Normal,301,302,7.1,7.2,230,18,50,{m.w},44,{m.today / 1e3},"
                f"{m.total / 1e3},900,55,1"
            ),
        ),
        {
            "55000DSN123W0001": {"p_ac": W, "energy_today": TODAY, "energy_total": TOTAL}
            | {"v_string_1": 301, "v_string_2": 302, "i_string_1": 7.1, "i_string_2": 7.2}
        },
    ),
    "SolarEdge chart": (
        table(
            "Time,Inv1 Eac (Wh),Inv2 Eac (Wh),Consumption (Wh),Self Consumption (Wh),Export (Wh)",
            lambda m: f'{m.t:%m/%d/%Y %H:%M},"{m.wh:,.2f}","{m.wh / 2:,.2f}","{m.load}","5","6"',
        ),
        {"Inv1": {"energy": WH, **HALF_HOUR}, "Inv2": {"energy": WH / 2, **HALF_HOUR}},
    ),
    "SolarEdge details": (
        json.dumps(
            {
                "powerDetails": {
                    "timeUnit": "QUARTER_OF_AN_HOUR",
                    "unit": "W",
                    "meters": [
                        {"type": kind, "values": [{"date": f"{m.t}", "value": value(m)} for m in moments()]}
                        for kind, value in (
                            ("Consumption", lambda m: m.load),
                            ("Production", lambda m: m.w),
                            ("FeedIn", lambda m: m.w / 2),
                        )
                    ],
                }
            }
        ),
        one(p_ac=W),
    ),
    "PVOutput live": (
        table(
            "Date\tTime\tEnergy\tEfficiency\tPower\tAverage\tNormalised\tTemperature\tVoltage\tEnergy Used\t"
            "Power Used",
            lambda m: (
                f"{m.t:%d/%m/%y}\t{m.t:%I:%M%p}\t{m.today / 1e3:.3f}kWh\t1.2kWh/kW\t{m.w:,}W\t{m.w:,}W\t"
                f"0.5kW/kW\t31.2C\t241.0V\t-\t{m.load}W"
            ),
            moments()[::-1],
        ),
        one(p_ac=W, energy_today=TODAY),
    ),
    "Home Assistant history": (
        "entity_id,state,last_changed\n"
        + "".join(
            f"{entity},{'unavailable' if m.t.hour == 3 else state(m)},{utc(m):%Y-%m-%dT%H:%M:%S}.000Z\n"
            for entity, state in (
                ("sensor.solar_power", lambda m: m.w + 0.0),
                ("sensor.solar_energy_today", lambda m: m.today / 1e3),
                ("sensor.house_power", lambda m: m.load),
                ("sensor.grid_export_power", lambda m: m.w / 2),
                ("sensor.fridge_power", lambda m: m.load / 4),
            )
            for m in moments()
        ),
        one(p_ac=W, energy_today=TODAY),
    ),
    "Victron VRM": (
        table(
            "timestamp,Solar Charger [279],Solar Charger [279],Solar Charger [279],Solar Charger [279],"
            "Battery Monitor [512],Battery Monitor [512]\n"
            "Europe/Berlin (+02:00),PV voltage,PV power,Yield today,Battery watts,Voltage,Power\n"
            ",V,W,kWh,W,V,W",
            lambda m: f"{m.t},140.5,{m.w},{m.today / 1e3},{m.w * 0.9},52.1,-300",
        ),
        {"Solar-Charger-279": {"p_ac": W, "v_dc": 140.5, "energy_today": TODAY}},
    ),
    "Kostal log": (
        table(
            "Wechselricher Logdaten\nWechselrichter Nr:\t255\nName:\tpiko\nakt. Zeit:\t 1718500000\n\n"
            "Logdaten U[V], I[mA], P[W], E[kWh], F[Hz], R[kOhm], Ain T[digit], Zeit[sec], Te[C], H[%]\n"
            "Zeit\tDC1 U\tDC1 I\tDC1 P\tDC1 T\tDC1 S\tDC2 U\tDC2 I\tDC2 P\tAC1 U\tAC1 I\tAC1 P\tAC2 P\t"
            "AC3 P\tAC F\ttotal E\tEreignis",
            lambda m: (
                f"{utc(m).timestamp():.0f}\t 540\t {round(4100 * m.sun)}\t {m.w * 0.52}\t47000\t16393\t 530\t"
                f" {round(4200 * m.sun)}\t {m.w * 0.52}\t230\t6000\t{m.w / 4}\t{m.w / 4}\t{m.w / 2}\t50.0\t"
                f"{m.total / 1e3}\t"
            ),
        ),
        {
            "255": {"p_ac": W, "p_dc": W * 1.04, "energy_total": TOTAL}
            | {"v_string_1": 540, "v_string_2": 530, "i_string_1": 4.1, "i_string_2": 4.2}
        },
    ),
    "Solar-Log": (
        table(
            "#Date;Time;INV;Pac;DaySum;Status;Pdc1;Udc1;Uac;INV;Pac;DaySum;Status;Pdc1;Udc1;Uac",
            lambda m: (
                f"{m.t:%d.%m.%y;%H:%M:%S}"
                + "".join(f";{n};{n * m.w};{n * m.today};7;{n * m.w};400;230" for n in (1, 2))
            ),
        ),
        {
            f"INV-{n}": {"p_ac": n * W, "energy_today": n * TODAY, "p_dc": n * W, "v_string_1": 400}
            for n in (1, 2)
        },
    ),
    "Huawei plant report": (
        table(
            "Statistical Period,Global Irradiation (kWh/㎡),Average Temperature (°C),Theoretical Yield (kWh),"
            "PV Yield (kWh),Inverter Yield (kWh),Export (kWh),Specific Energy (kWh/kWp),Peak Power (kW),"
            "Charge (kWh)",
            lambda m: f"{m.t},{0.45 * m.sun},21,{m.wh / 900},{m.wh / 1e3},{m.wh / 1020},0.2,0.4,{m.kw},0.1",
        ),
        one(energy=WH, ghi=900, **HALF_HOUR),
    ),
    "Sunny Portal": (
        table(
            " ;Scheune / Leistung / Mittelwerte  [kW];Scheune / Gesamtertrag / Zähleränderung  [kWh]",
            lambda m: f'="{m.t:%d.%m.%Y %H:%M}";' + comma(f"{m.kw};{m.wh / 1e3}"),
        ),
        one(p_ac=W, energy=WH, **HALF_HOUR),
    ),
    "Solarman details": (
        table(
            "Device Name,SN,Updated Time,DC Voltage PV1(V),DC Current PV1(A),DC Power PV1(W),"
            "AC Voltage R/U/A(V),"
            "Total AC Output Power (Active)(W),Daily Production (Active)(kWh),"
            "Cumulative Production (Active)(kWh),"
            "Total Grid Power(W),Generator Active Power(W),Total Consumption Power(W),Battery Power(W),"
            "AC Temperature(℃)",
            lambda m: (
                f"Shed,2201010101,{m.t:%Y/%m/%d %H:%M},350,12.5,{m.w * 1.03},230,{m.w},{m.today / 1e3},"
                f"{m.total / 1e3},-4,0,{m.load},3,40"
            ),
        ),
        {
            "Shed": {"p_ac": W, "p_dc": W * 1.03, "v_string_1": 350, "i_string_1": 12.5}
            | {"energy_today": TODAY, "energy_total": TOTAL}
        },
    ),
    "a home battery's app": (
        table(
            "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW)",
            lambda m: f"{m.t:%Y-%m-%dT%H:%M:%S}+02:00,{m.load / 1e3},{m.kw},-1.2,0.3",
        ),
        one(p_ac=W),
    ),
    "a German storage system": (
        table(
            "Uhrzeit;Netzbezug [kW];Netzeinspeisung [kW];Stromverbrauch [kW];Akkubeladung [kW];"
            "Akkuentnahme [kW];"
            "Stromerzeugung [kW];Akku Spannung [V];Akku Stromstärke [A]",
            lambda m: f"{m.t:%d.%m.%Y %H:%M:%S};" + comma(f"0.1;{m.kw / 2};0.4;0.2;0;{m.kw};51.2;3.1"),
        ),
        one(p_ac=W),
    ),
    "a Spanish SCADA": (
        table(
            "Fecha;Hora;Inversor;Potencia activa (kW);Potencia reactiva (kVAr);Energía diaria (kWh);"
            "Tensión CC (V);"
            "Corriente CC (A);Irradiancia plano inclinado (W/m2);Temperatura módulo (ºC);Temp. ambiente (ºC)",
            lambda m: "\n".join(
                f"{m.t:%d/%m/%Y;%H:%M};{n};"
                + comma(f"{n * m.kw};0.2;{n * m.today / 1e3};610.5;7.25;{980 * m.sun};48.5;27.5")
                for n in (1, 2)
            ),
        ),
        {
            str(n): {"p_ac": n * W, "energy_today": n * TODAY, "v_dc": 610.5, "i_dc": 7.25}
            | {"poa_global": 980, "temp_module": 48.5, "temp_air": 27.5}
            for n in (1, 2)
        },
    ),
    "a Brazilian portal": (
        table(
            "Data/Hora;Potência de saída (W);Geração hoje (kWh);Geração total (MWh);Energia injetada (kWh);"
            "Consumo (W)",
            lambda m: (
                f"{m.t:%d/%m/%Y %Hh%M};"
                + f"{m.w:,}".replace(",", ".")
                + comma(f",00;{m.today / 1e3};{m.total / 1e6};1.5;{m.load}")
            ),
        ),
        one(p_ac=W, energy_today=TODAY, energy_total=TOTAL),
    ),
    "an Italian portal": (
        table(
            "Data;Ora;Energia prodotta [Wh];Energia immessa [Wh];Energia prelevata [Wh];Irraggiamento [W/mq]",
            lambda m: f"{m.t:%d} giugno 2024;{m.t:%H.%M};" + comma(f"{m.wh};5;6;{900 * m.sun}"),
        ),
        one(energy=WH, poa_global=900, **HALF_HOUR),
    ),
    "a French portal, stamped at the end": (
        table(
            "Horodate de fin;Énergie produite (en kWh);Énergie soutirée (en kWh);Température extérieure (°C)",
            lambda m: f"{m.t + timedelta(minutes=30):%d/%m/%Y %H:%M};" + comma(f"{m.wh / 1e3};0.2;21.5"),
        ),
        one(energy=WH, temp_air=21.5, **HALF_HOUR),
    ),
    "devices as headings under a title": (
        table(
            "Active power (kW)\n\nTimestamp,North roof,INV-02,Total",
            lambda m: f"{m.t},{m.kw},{2 * m.kw},{3 * m.kw}",
        ),
        {"North-roof": {"p_ac": W}, "INV-02": {"p_ac": 2 * W}},
    ),
    "devices in merged cells": (
        table(
            ",East,,West,,Battery,\n"
            "Time,Power (kW),Yield (kWh),Power (kW),Yield (kWh),Power (kW),Energy (kWh)",
            lambda m: f"{m.t},{m.kw},{m.total / 1e3},{2 * m.kw},{m.total / 500},1,2",
        ),
        {"East": {"p_ac": W, "energy_total": TOTAL}, "West": {"p_ac": 2 * W, "energy_total": 2 * TOTAL}},
    ),
    "devices as unknown words": (
        table(
            "Time,Garage - Power (W),Barn - Power (W),Freezer - Power (W)",
            lambda m: f"{m.t},{m.w},{2 * m.w},{m.load}",
        ),
        {"Garage": {"p_ac": W}, "Barn": {"p_ac": 2 * W}},
    ),
    "serial numbers as headings": (
        table("Time,ZoEaEvLYb1n2sOq (kW),7E1A2B3C4D-5F (kW)", lambda m: f"{m.t},{m.kw},{2 * m.kw}"),
        {"ZoEaEvLYb1n2sOq": {"p_ac": W}, "7E1A2B3C4D-5F": {"p_ac": 2 * W}},
    ),
    "a device column under any name": (
        table("Time,Where,Status,Power (W)", lambda m: f"{m.t},left,ok,{m.w}\n{m.t},right,ok,{2 * m.w}"),
        {"left": {"p_ac": W}, "right": {"p_ac": 2 * W}},
    ),
    "one value to a row, with units": (
        table(
            "time,device,parameter,value,unit",
            lambda m: (
                f"{m.t},a1,AC power,{m.kw},kW\n{m.t},a1,DC voltage,600,V\n{m.t},b2,AC power,{2 * m.kw},kW\n"
                f"{m.t},b2,Reactive power,1,kvar"
            ),
        ),
        {"a1": {"p_ac": W, "v_dc": 600}, "b2": {"p_ac": 2 * W}},
    ),
    "an instrumented panel": (
        table(
            "Date,Time,Voltage (V),Current (A),Power,Irradiance (W/m2),Panel Temp (C),Ambient Temp (F),"
            "Humidity (%)",
            lambda m: f"{m.t:%b %d %Y,%I:%M:%S %p},30.5,{8 * m.sun},{244 * m.sun},{1000 * m.sun},50,77,40",
        ),
        one(v_dc=30.5, i_dc=8, p_dc=244, poa_global=1000, temp_module=50, temp_air=25, relative_humidity=40),
    ),
    "a string box": (
        table(
            "Timestamp,CB01 String 1 (A),CB01 String 2 (A),CB02 String 1 (A),CB02 DC Voltage (V)",
            lambda m: f"{m.t},8.1,8.2,8.3,900",
        ),
        {"CB01": {"i_string_1": 8.1, "i_string_2": 8.2}, "CB02": {"i_string_1": 8.3, "v_dc": 900}},
    ),
    "an American weather console": (
        table(
            '"Date & Time","Inside Temp - °F","Temp - °F","High Temp - °F","Hum - %","Dew Point - °F",'
            '"Wind Speed - mph","Wind Direction","High Wind Speed - mph","Rain - in","Rain Rate - in/h",'
            '"Daily Rain - in","Solar Rad - W/m^2","UV Index"',
            lambda m: (
                f'"{m.t.month}/{m.t.day}/24 {m.t:%I:%M %p}",70,86,88,45,50,10,NNW,20,'
                f"{0.1 * (m.t.hour % 3 == 0)},1,2,{900 * m.sun},5"
            ),
        ),
        one(temp_air=30, relative_humidity=45, wind_speed=4.4704, precipitation=2.54, ghi=900),
    ),
    "Agromet hourly": (
        table(
            '"Tiempo UTC+2","Temperatura del Aire ºC","Radiación Solar W/m²","Precipitación Acumulada mm",'
            '"Humedad Relativa %","Radiación Solar % de datos"',
            lambda m: f'"{m.t:%d-%m-%Y %H:%M}","18.5","{800 * m.sun}","0","60","100"',
        ),
        one(temp_air=18.5, ghi=800, precipitation=0, relative_humidity=60),
    ),
    "a weather service in kJ per hour": (
        table(
            "Data;Hora UTC;RADIACAO GLOBAL (Kj/m²);TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);"
            "TEMPERATURA MÁXIMA NA HORA ANT. (AUT) (°C);VENTO, VELOCIDADE HORARIA (m/s);",
            lambda m: f"{utc(m):%Y/%m/%d;%H%M} UTC;" + comma(f"{3240 * m.sun};21.5;22.5;.8;"),
            moments(minutes=60),
        ),
        one(ghi=900, temp_air=21.5, wind_speed=0.8),
    ),
    "a date in parts": (
        table(
            "Source,Latitude,Longitude\nmodel,52.0,13.0\n"
            "Year,Month,Day,Hour,Minute,GHI,DNI,Temperature,Wind Speed",
            lambda m: (
                f"{m.t.year},{m.t.month},{m.t.day},{m.t.hour},{m.t.minute},{round(900 * m.sun)},700,21,3"
            ),
        ),
        one(ghi=900, temp_air=21, wind_speed=3),
    ),
    "JSON by column": (
        json.dumps(
            {
                "timezone": ZONE,
                "hourly_units": {"time": "iso8601", "shortwave_radiation": "W/m²", "wind_speed_10m": "km/h"},
                "hourly": {
                    "time": [f"{m.t:%Y-%m-%dT%H:%M}" for m in moments()],
                    "shortwave_radiation": [900 * m.sun for m in moments()],
                    "wind_speed_10m": [18 for _ in moments()],
                },
            }
        ),
        one(ghi=900, wind_speed=5),
    ),
    "JSON lines": (
        "".join(
            json.dumps({"time": utc(m).timestamp() * 1000, "ac": {"power_w": m.w}, "load_w": m.load}) + "\n"
            for m in moments()
        ),
        one(p_ac=W),
    ),
    "JSON pairs": (
        json.dumps({"unit": "kW", "production": [[int(utc(m).timestamp()), m.kw] for m in moments()]}),
        one(p_ac=W),
    ),
    "ThingSpeak feeds with named fields": (
        json.dumps(
            {
                "channel": {
                    "id": 9,
                    "field1": "Irradiance W/m2",
                    "field2": "Panel temperature",
                    "created_at": "2020-01-01T00:00:00Z",
                },
                "feeds": [
                    {
                        "created_at": f"{utc(m):%FT%TZ}",
                        "entry_id": n,
                        "field1": f"{900 * m.sun}",
                        "field2": "44.5",
                    }
                    for n, m in enumerate(moments())
                ],
            }
        ),
        one(poa_global=900, temp_module=44.5),
    ),
    "spreadsheet day numbers": (
        table(
            "Date;Power [kW]",
            lambda m: comma(f"{45457 + (m.t - moments()[0].t) / timedelta(days=1):.5f};{m.kw}"),
        ),
        one(p_ac=W),
    ),
    "spans of time": (
        table(
            "Datum;Zeitraum;Erzeugung (kWh)",
            lambda m: f"{m.t:%d.%m.%Y;%H:%M}-{m.t + timedelta(minutes=30):%H:%M};" + comma(f"{m.wh / 1e3}"),
        ),
        one(energy=WH, **HALF_HOUR),
    ),
    "the date only in a title": (
        table(
            "Daily chart 14/06/2024\nTime,Output (0.1kW)",
            lambda m: f"{m.t:%H:%M},{m.w / 100}",
            moments(days=1),
        ),
        one(p_ac=W),
    ),
}


@pytest.mark.parametrize("make", MAKES)
def test_an_export_gives_its_production_and_weather_and_nothing_else(read, make):
    content, expected = MAKES[make]
    assert read(content).at() == {
        device: pytest.approx(fields, rel=1e-4) for device, fields in expected.items()
    }
