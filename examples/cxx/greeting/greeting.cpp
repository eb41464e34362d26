#include "greeting/greeting.h"

extern const char kGreeting[];

std::string Greeting() { return std::string(kGreeting) + "!"; }
