// Sends a backlog to Heliowatch over plain HTTP.
#pragma once

#include <stdlib.h>
#include <string.h>

#include "backlog.h"

namespace heliowatch {

// Client: any Arduino network client, such as TinyGsmClient or WiFiClient.
// Board: has `uint32_t uptime()` in seconds, and `void pause()` to wait a moment.
template <typename Client, typename Board>
class Uploader {
 public:
  Uploader(Client& client, Board& board, const char* host, uint16_t port, const char* key)
      : client_(client), board_(board), host_(host), port_(port), key_(key) {}

  // The HTTP status of the last request; 0 if no whole reply came.
  int status() const { return status_; }

  // True once the backlog is empty. A reading leaves it only when the server has answered for it.
  template <typename Backlog>
  bool send(Backlog& backlog) {
    if (!backlog.knowsTime()) {
      if (!request("GET", "/api/v1/time", "") || status_ != 200) return false;
      backlog.setTime(strtoul(replyBody_, nullptr, 10), board_.uptime());
    }
    while (size_t readings = backlog.batch(body_, sizeof body_)) {
      if (!request("POST", "/api/v1/ingest", body_)) return false;
      // Looking at the body too keeps a mobile operator's own page from passing for the server's reply.
      const char* time = status_ == 200 ? strstr(replyBody_, kTimeLabel) : nullptr;
      // 422: the server has kept them as rejects, and would refuse them for ever.
      if (!time && status_ != 422) return false;
      backlog.drop(readings);
      if (time) backlog.setTime(strtoul(time + strlen(kTimeLabel), nullptr, 10), board_.uptime());
    }
    return backlog.size() == 0;
  }

 private:
  static constexpr const char* kTimeLabel = "\"time\":";
  static constexpr uint32_t kTimeoutSeconds = 30;  // GPRS can take many seconds each way.
  static constexpr size_t kLongestWrite = 1300;    // A SIM800 has lost writes of 1,500 bytes.

  bool request(const char* method, const char* path, const char* body) {
    status_ = 0;
    int length = snprintf(buffer_, sizeof buffer_,
                          "%s %s HTTP/1.1\r\nHost: %s:%u\r\nX-API-Key: %s\r\nContent-Type: application/json\r\n"
                          "Content-Length: %u\r\nConnection: close\r\n\r\n",
                          method, path, host_, (unsigned)port_, key_, (unsigned)strlen(body));
    if (length < 0 || (size_t)length >= sizeof buffer_ || !client_.connect(host_, port_)) return false;
    bool answered = write(buffer_) && write(body) && readReply();
    client_.stop();
    return answered;
  }

  bool write(const char* text) {
    size_t length = strlen(text);
    return length == 0 || client_.write((const uint8_t*)text, length) == length;
  }

  // Reads up to the declared length, or as much of it as the buffer holds.
  bool readReply() {
    size_t length = 0, whole = sizeof buffer_ - 1;
    replyBody_ = nullptr;
    for (uint32_t start = board_.uptime(); length < whole;) {
      int byte = client_.available() ? client_.read() : -1;
      if (byte < 0) {
        bool ended = !client_.connected() && !client_.available();
        if (ended || board_.uptime() - start > kTimeoutSeconds) return false;
        board_.pause();
        continue;
      }
      buffer_[length++] = (char)byte;
      buffer_[length] = '\0';
      if (!replyBody_ && length >= 4 && strcmp(buffer_ + length - 4, "\r\n\r\n") == 0) {
        replyBody_ = buffer_ + length;
        size_t declared = declaredLength();
        if (declared < whole - length) whole = length + declared;
      }
    }
    return replyBody_ && sscanf(buffer_, "HTTP/%*s %d", &status_) == 1;
  }

  size_t declaredLength() const {
    const char* label = "\r\ncontent-length:";
    for (const char* at = buffer_; *at; at++) {
      if (strncasecmp(at, label, strlen(label)) == 0) return strtoul(at + strlen(label), nullptr, 10);
    }
    return 0;
  }

  Client& client_;
  Board& board_;
  const char* host_;
  uint16_t port_;
  const char* key_;
  int status_ = 0;
  char body_[kLongestWrite];
  char buffer_[1024];  // The head of the request, and then the reply.
  const char* replyBody_ = nullptr;
};

}  // namespace heliowatch
