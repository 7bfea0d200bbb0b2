// Two motors for `streambci drive serial`. Research software: read docs/safety.md first.
//
// A line is "ACTION LEFT RIGHT TTL_MS", with speeds from -100 to 100. The motors run only until the
// latest line expires, by this board's own timer. Anything else is a stop.
#include <Arduino.h>

// A driver with one speed pin and one direction pin for each motor: left, then right.
const uint8_t SPEED_PINS[] = {5, 6};
const uint8_t DIRECTION_PINS[] = {4, 7};
const long LONGEST_TTL_MS = 500;  // whatever a line asks for

char line[48];
uint8_t length = 0;
unsigned long beganAt = 0;  // when the line that is being read began
unsigned long heardAt = 0;
unsigned long lifeMs = 0;

void setMotors(long left, long right) {
  const long speeds[] = {left, right};
  for (uint8_t i = 0; i < 2; i++) {
    digitalWrite(DIRECTION_PINS[i], speeds[i] < 0 ? HIGH : LOW);
    analogWrite(SPEED_PINS[i], labs(speeds[i]) * 255 / 100);
  }
}

bool within(long value, long least, long most) { return least <= value && value <= most; }

void obey() {
  char action[25], extra;  // act on `action` here for words of your own, as in --map feet=send:horn
  long left, right, ttlMs;
  const bool sound = sscanf(line, "%24s %4ld %4ld %5ld %c", action, &left, &right, &ttlMs, &extra) == 4 &&
                     within(left, -100, 100) && within(right, -100, 100) && ttlMs > 0;
  heardAt = beganAt;
  lifeMs = !sound ? 0 : ttlMs < LONGEST_TTL_MS ? ttlMs : LONGEST_TTL_MS;
  if (millis() - heardAt < lifeMs) setMotors(left, right);
}

void setup() {
  for (uint8_t i = 0; i < 2; i++) {
    pinMode(SPEED_PINS[i], OUTPUT);
    pinMode(DIRECTION_PINS[i], OUTPUT);
  }
  setMotors(0, 0);
  Serial.begin(115200);
}

void loop() {
  const int c = Serial.read();  // one byte a turn, so that no flood can hold up the timer
  if (c == '\n') {
    line[length < sizeof line ? length : 0] = '\0';  // too long is unreadable
    obey();
    length = 0;
  } else if (c >= 0 && length < sizeof line) {
    if (length == 0) beganAt = millis();
    line[length++] = c;
  }
  if (millis() - heardAt >= lifeMs) {
    lifeMs = 0;
    setMotors(0, 0);
  }
}
