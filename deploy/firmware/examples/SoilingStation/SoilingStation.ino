// An ESP32 soiling station on Wi-Fi and MQTT: two like modules side by side, one washed and one left alone.
//
// Libraries: PubSubClient, Adafruit ADS1X15, OneWire, DallasTemperature.
// Wiring: each module is shorted through a shunt, the soiled one's across A0-A1 of an ADS1115 and the
// washed one's across A2-A3. A DS18B20 on the back of each has a pin of its own, with a 4.7 kΩ pull-up.

#include <Adafruit_ADS1X15.h>
#include <DallasTemperature.h>
#include <Heliowatch.h>
#include <OneWire.h>
#include <PubSubClient.h>
#include <WiFi.h>
#include <time.h>

const char WIFI_NAME[] = "your network";
const char WIFI_PASSWORD[] = "its password";
const char BROKER[] = "heliowatch.example";
const uint16_t BROKER_PORT = 1883;
const char* const BROKER_USER = nullptr;
const char* const BROKER_PASSWORD = nullptr;
const char CLIENT_ID[] = "north-field-dust-1";
const char TOPIC[] = "pv/north-field/dust-1/telemetry";

const float SHUNT_OHMS = 0.01f;
const int TEST_PROBE_PIN = 18;
const int REF_PROBE_PIN = 19;
const uint32_t INTERVAL_MS = 60000;
const int SAMPLES = 16;

WiFiClient network;
PubSubClient mqtt(network);
Adafruit_ADS1115 adc;
OneWire testWire(TEST_PROBE_PIN), refWire(REF_PROBE_PIN);
DallasTemperature testProbe(&testWire), refProbe(&refWire);
uint32_t lastReading = 0;

float temperature(DallasTemperature& probe) {
  probe.requestTemperatures();
  return heliowatch::probeTemperature(probe.getTempCByIndex(0));
}

heliowatch::StationReading measure() {
  heliowatch::StationReading reading = {NAN, NAN, temperature(testProbe), temperature(refProbe)};
  if (!adc.begin()) return reading;
  adc.setGain(GAIN_SIXTEEN);
  reading.iscTest = reading.iscRef = 0;
  // In turn, so that a passing cloud dims both modules alike.
  for (int i = 0; i < SAMPLES; i++) {
    reading.iscTest += adc.computeVolts(adc.readADC_Differential_0_1()) / SHUNT_OHMS / SAMPLES;
    reading.iscRef += adc.computeVolts(adc.readADC_Differential_2_3()) / SHUNT_OHMS / SAMPLES;
  }
  return reading;
}

void setup() {
  Serial.begin(115200);
  testProbe.begin();
  refProbe.begin();
  WiFi.setAutoReconnect(true);
  WiFi.begin(WIFI_NAME, WIFI_PASSWORD);
  configTime(0, 0, "pool.ntp.org");
  mqtt.setServer(BROKER, BROKER_PORT);
}

void loop() {
  mqtt.loop();
  delay(10);
  if (millis() - lastReading < INTERVAL_MS) return;
  lastReading = millis();

  char payload[heliowatch::kMqttRoom - sizeof TOPIC];
  if (measure().toJson(payload, sizeof payload, time(nullptr)) == 0) {
    Serial.println("No sensor answered.");
  } else if (!mqtt.connected() && !mqtt.connect(CLIENT_ID, BROKER_USER, BROKER_PASSWORD)) {
    Serial.printf("No broker (PubSubClient state %d).\n", mqtt.state());
  } else {
    Serial.println(mqtt.publish(TOPIC, payload) ? payload : "The connection broke.");
  }
}
