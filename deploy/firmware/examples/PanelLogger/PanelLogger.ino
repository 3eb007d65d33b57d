// An ESP32 panel logger on a SIM800L. What it cannot send waits in flash, through reboots.
//
// Libraries: TinyGSM, Adafruit ADS1X15, Adafruit SHT31, OneWire, DallasTemperature.
// Wiring: on an ADS1115, the panel's low-side shunt across A0-A1, its voltage divider on A2 and a
// pyranometer on A3; an SHT31 on the same I²C bus; a DS18B20 on the panel's back, with a 4.7 kΩ pull-up.
// The SIM800L needs a supply of its own: about 4 V, with peaks of 2 A.

#define TINY_GSM_MODEM_SIM800

#include <Adafruit_ADS1X15.h>
#include <Adafruit_SHT31.h>
#include <DallasTemperature.h>
#include <Heliowatch.h>
#include <LittleFS.h>
#include <OneWire.h>
#include <TinyGsmClient.h>
#include <esp_timer.h>

const char APN[] = "your operator's APN";
const char SERVER[] = "heliowatch.example";
const uint16_t SERVER_PORT = 8000;
const char DEVICE_KEY[] = "the key of this device in the plant file";

const float SHUNT_OHMS = 0.01f;
const float DIVIDER_RATIO = 21.0f;
const float IRRADIANCE_PER_VOLT = 500.0f;  // W/m², from the pyranometer's certificate
const int PROBE_PIN = 18;
const int MODEM_RX_PIN = 26;
const int MODEM_TX_PIN = 27;
const uint32_t INTERVAL_S = 300;
const size_t BACKLOG_READINGS = 4 * 24 * 3600 / INTERVAL_S;  // Four days, in 32 kB
const int FAILURES_BEFORE_MODEM_RESTART = 3;
const char BACKLOG_FILE[] = "/backlog";
const char BACKLOG_DRAFT[] = "/backlog.new";

struct Esp32 {
  // Not millis(), which starts again after 49 days.
  uint32_t uptime() { return esp_timer_get_time() / 1000000; }
  void pause() { delay(20); }
} board;

TinyGsm modem(Serial1);
TinyGsmClient client(modem);
heliowatch::Backlog<heliowatch::PanelReading, BACKLOG_READINGS> backlog;
heliowatch::Uploader<TinyGsmClient, Esp32> uploader(client, board, SERVER, SERVER_PORT, DEVICE_KEY);
Adafruit_ADS1115 adc;
Adafruit_SHT31 air;
OneWire probeWire(PROBE_PIN);
DallasTemperature probe(&probeWire);
uint32_t nextReading = 0;
int failures = 0;

heliowatch::PanelReading measure() {
  heliowatch::PanelReading reading = {NAN, NAN, NAN, NAN, NAN, NAN};
  if (adc.begin()) {
    adc.setGain(GAIN_SIXTEEN);
    reading.amps = adc.computeVolts(adc.readADC_Differential_0_1()) / SHUNT_OHMS;
    adc.setGain(GAIN_ONE);
    reading.volts = adc.computeVolts(adc.readADC_SingleEnded(2)) * DIVIDER_RATIO;
    reading.irradiance = adc.computeVolts(adc.readADC_SingleEnded(3)) * IRRADIANCE_PER_VOLT;
  }
  if (air.begin()) {
    reading.tempAir = air.readTemperature();
    reading.humidity = air.readHumidity();
  }
  probe.requestTemperatures();
  reading.tempModule = heliowatch::probeTemperature(probe.getTempCByIndex(0));
  return reading;
}

void loadBacklog() {
  File file = LittleFS.open(BACKLOG_FILE, "r");
  if (file && file.size() == sizeof backlog) file.read((uint8_t*)&backlog, sizeof backlog);
  backlog.resume();
}

// Renamed into place, so that a power cut leaves either the old backlog or the new one.
void saveBacklog() {
  File file = LittleFS.open(BACKLOG_DRAFT, "w");
  bool whole = file && file.write((const uint8_t*)&backlog, sizeof backlog) == sizeof backlog;
  file.close();
  if (!whole || !LittleFS.rename(BACKLOG_DRAFT, BACKLOG_FILE)) Serial.println("Cannot save the backlog.");
}

bool online() { return modem.isGprsConnected() || (modem.waitForNetwork() && modem.gprsConnect(APN)); }

void setup() {
  Serial.begin(115200);
  Serial1.begin(9600, SERIAL_8N1, MODEM_RX_PIN, MODEM_TX_PIN);
  LittleFS.begin(true);
  loadBacklog();
  probe.begin();
  modem.restart();
}

void loop() {
  delay(100);
  if (board.uptime() < nextReading) return;
  nextReading = board.uptime() + INTERVAL_S;

  backlog.add(measure(), board.uptime());
  // Before the modem transmits, which is when a weak supply resets the board.
  saveBacklog();
  if (online() && uploader.send(backlog)) {
    LittleFS.remove(BACKLOG_FILE);
    failures = 0;
    return;
  }
  Serial.printf("Not sent (last HTTP status %d): %u waiting, %u lost.\n", uploader.status(),
                (unsigned)backlog.size(), (unsigned)backlog.lost());
  if (++failures % FAILURES_BEFORE_MODEM_RESTART == 0) modem.restart();
}
