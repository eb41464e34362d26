#include <iostream>

#include "greeting/greeting.h"

#ifndef __has_feature
#define __has_feature(name) 0
#endif

int main() {
  std::cout << Greeting() << "\n";
#ifdef __OPTIMIZE__
  std::cout << "optimised\n";
#endif
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
  std::cout << "with the address sanitizer\n";
#endif
}
