// Readings that the server has not confirmed yet, oldest first.
#pragma once

#include "payload.h"

namespace heliowatch {

// It holds no pointer, so its bytes can be saved to flash and read back; call `resume` after that.
// `uptime` is in seconds since this boot.
template <typename Reading, size_t Capacity>
class Backlog {
 public:
  size_t size() const { return count_; }
  bool knowsTime() const { return bootTime_ != 0; }

  // Readings given up: overwritten when full, or never dated before a reboot.
  uint32_t lost() const { return lost_; }

  void add(const Reading& reading, uint32_t uptime) {
    char json[kMqttRoom];
    if (reading.toJson(json, sizeof json, 0) == 0) return;
    if (count_ == Capacity) {
      drop(1);
      lost_++;
    }
    at(count_++) = Entry{bootTime_ + uptime, reading};
  }

  // Dates the readings taken before the time was known. A date is given once, so that a batch
  // that is sent twice is stored once.
  void setTime(uint32_t unixTime, uint32_t uptime) {
    if (unixTime < kEarliestTime) return;
    bootTime_ = unixTime - uptime;
    for (size_t i = 0; i < count_; i++) {
      if (!at(i).dated()) at(i).time += bootTime_;
    }
  }

  // Writes as many of the oldest readings as fit, as a JSON array, and returns how many.
  size_t batch(char* out, size_t room) {
    size_t taken = 0, length = 0;
    // Each reading leaves a byte free before it, for `[` or `,`, and one after it, for `]`.
    while (taken < count_ && at(taken).dated() && length + 2 < room) {
      size_t written = at(taken).reading.toJson(out + length + 1, room - length - 2, at(taken).time);
      if (written == 0) break;
      out[length] = taken++ ? ',' : '[';
      length += 1 + written;
    }
    snprintf(out + length, room - length, "%s", taken ? "]" : "");
    return taken;
  }

  void drop(size_t readings) {
    first_ = (first_ + readings) % Capacity;
    count_ -= readings;
  }

  // Bytes saved by another version of the sketch are discarded rather than misread.
  void resume() {
    if (format_ != kFormat || first_ >= Capacity || count_ > Capacity) {
      format_ = kFormat;
      first_ = count_ = lost_ = 0;
    }
    bootTime_ = 0;
    // Nothing can tell any more when an undated reading of the last boot was taken.
    for (; count_ > 0 && !at(count_ - 1).dated(); count_--) lost_++;
  }

 private:
  struct Entry {
    uint32_t time;  // Unix seconds once dated; uptime until then
    Reading reading;
    bool dated() const { return time >= kEarliestTime; }
  };

  static constexpr uint32_t kVersion = 1;
  static constexpr uint32_t kFormat = kVersion << 24 | (uint32_t)(sizeof(Entry) * Capacity);

  Entry& at(size_t index) { return entries_[(first_ + index) % Capacity]; }

  uint32_t format_ = kFormat;
  uint32_t first_ = 0, count_ = 0, lost_ = 0, bootTime_ = 0;
  Entry entries_[Capacity] = {};
};

}  // namespace heliowatch
