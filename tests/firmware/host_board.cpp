// Runs the firmware's logic on this machine, with a real socket where the modem would be.
// Usage: host_board PORT KEY. It takes one command a line, and answers each with one line.

#include <Heliowatch.h>
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <iostream>
#include <string>

struct Board {
  uint32_t seconds = 0;
  uint32_t uptime() { return seconds; }
  void pause() {}
};

struct Modem {
  int fd = -1;
  int next = -1;
  bool ended = false;
  size_t longestWrite = 0;
  long bytesUntilDropout = -1;  // Sent and received together; negative for a sound link

  bool connect(const char* host, uint16_t port) {
    sockaddr_in address = {};
    address.sin_family = AF_INET;
    address.sin_port = htons(port);
    inet_pton(AF_INET, host, &address.sin_addr);
    fd = socket(AF_INET, SOCK_STREAM, 0);
    next = -1;
    ended = false;
    if (::connect(fd, (sockaddr*)&address, sizeof address) == 0) return true;
    stop();
    return false;
  }
  size_t carry(size_t bytes) {
    if (bytesUntilDropout < 0) return bytes;
    if (bytes > (size_t)bytesUntilDropout) bytes = bytesUntilDropout;
    bytesUntilDropout -= bytes;
    return bytes;
  }
  size_t write(const uint8_t* data, size_t length) {
    if (length > longestWrite) longestWrite = length;
    return send(fd, data, carry(length), MSG_NOSIGNAL);
  }
  int available() {
    uint8_t byte;
    if (next < 0 && !ended) {
      ended = recv(fd, &byte, 1, 0) != 1 || carry(1) == 0;
      if (!ended) next = byte;
    }
    return next >= 0;
  }
  int read() {
    int byte = next;
    next = -1;
    return byte;
  }
  bool connected() { return !ended; }
  void stop() { close(fd); }
};

float number() {
  std::string word;
  std::cin >> word;
  return strtof(word.c_str(), nullptr);
}

int main(int, char** arguments) {
  Board board;
  Modem modem;
  heliowatch::Backlog<heliowatch::PanelReading, 100> backlog;
  heliowatch::Uploader<Modem, Board> uploader(modem, board, "127.0.0.1", atoi(arguments[1]), arguments[2]);

  for (std::string command; std::cin >> command;) {
    if (command == "station") {
      uint32_t time;
      size_t room;
      std::cin >> time >> room;
      heliowatch::StationReading reading = {number(), number(), heliowatch::probeTemperature(number()),
                                            heliowatch::probeTemperature(number())};
      char* payload = new char[room];
      std::cout << (reading.toJson(payload, room, time) ? payload : "null") << std::endl;
      delete[] payload;
      continue;
    }
    if (command == "measure") {
      backlog.add({number(), number(), number(), heliowatch::probeTemperature(number()), number(), number()},
                  board.uptime());
    } else if (command == "wait") {
      board.seconds += number();
    } else if (command == "dropout") {
      modem.bytesUntilDropout = number();
    } else if (command == "send") {
      uploader.send(backlog);
      modem.bytesUntilDropout = -1;
    } else if (command == "reboot") {
      std::string flash((const char*)&backlog, sizeof backlog);
      backlog = {};
      board.seconds = 0;
      memcpy((void*)&backlog, flash.data(), flash.size());
      backlog.resume();
    } else {
      return 2;
    }
    std::cout << "{\"waiting\":" << backlog.size() << ",\"lost\":" << backlog.lost()
              << ",\"status\":" << uploader.status() << ",\"longest_write\":" << modem.longestWrite << "}"
              << std::endl;
  }
}
