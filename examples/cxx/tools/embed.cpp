// Prints a C++ file that defines the string `argv[1]` as the first line of the input.
#include <iostream>
#include <string>

int main(int argc, char** argv) {
  std::string line;
  if (argc != 2 || !std::getline(std::cin, line)) return 1;
  std::cout << "extern const char " << argv[1] << "[] = R\"text(" << line << ")text\";\n";
}
