// What the two kinds of device measure, and the JSON that says so. NAN is "not measured".
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

namespace heliowatch {

// 1 January 2020. An ESP32 counts from 1970 until something sets its clock.
constexpr uint32_t kEarliestTime = 1577836800;

// PubSubClient sends nothing when topic and payload together are longer.
constexpr size_t kMqttRoom = 249;

// The DallasTemperature library gives -127 for a probe that is gone, and 85 before the first conversion.
inline float probeTemperature(float celsius) { return celsius <= -127.0f || celsius == 85.0f ? NAN : celsius; }

// One JSON object, written into the caller's buffer.
class JsonReading {
 public:
  // Without a believable time `ts` is left out, and the server uses the time of arrival.
  JsonReading(char* out, size_t room, uint32_t unixTime) : out_(out), room_(room) {
    if (unixTime >= kEarliestTime) advance(snprintf(out_, room_, "{\"ts\":%lu", (unsigned long)unixTime));
  }

  // Six digits are all that a float holds.
  void add(const char* name, float value) {
    if (!isfinite(value) || length_ >= room_) return;
    advance(snprintf(out_ + length_, room_ - length_, "%c\"%s\":%.6g", length_ ? ',' : '{', name, (double)value));
    measured_ = true;
  }

  // The length; 0 if nothing was measured or it does not fit.
  size_t finish() {
    if (!measured_ || length_ >= room_) return 0;
    advance(snprintf(out_ + length_, room_ - length_, "}"));
    return length_ < room_ ? length_ : 0;
  }

 private:
  void advance(int written) { length_ = written < 0 ? room_ : length_ + (size_t)written; }

  char* out_;
  size_t room_;
  size_t length_ = 0;
  bool measured_ = false;
};

struct StationReading {
  float iscTest, iscRef;    // A
  float tempTest, tempRef;  // °C

  size_t toJson(char* out, size_t room, uint32_t unixTime) const {
    JsonReading json(out, room, unixTime);
    json.add("isc_test", iscTest);
    json.add("isc_ref", iscRef);
    json.add("temp_test", tempTest);
    json.add("temp_ref", tempRef);
    return json.finish();
  }
};

struct PanelReading {
  float volts, amps;
  float irradiance;           // W/m², in the plane of the panel
  float tempModule, tempAir;  // °C
  float humidity;             // %

  size_t toJson(char* out, size_t room, uint32_t unixTime) const {
    JsonReading json(out, room, unixTime);
    json.add("v_dc", volts);
    json.add("i_dc", amps);
    json.add("p_dc", volts * amps);
    json.add("poa_global", irradiance);
    json.add("temp_module", tempModule);
    json.add("temp_air", tempAir);
    json.add("relative_humidity", humidity);
    return json.finish();
  }
};

}  // namespace heliowatch
