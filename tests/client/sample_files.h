// Builds the bytes of vector files.
#pragma once

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

namespace svgdb::testing {

template <typename T>
std::string LittleEndian(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

template <typename T>
std::string BigEndian(const std::vector<T>& values) {
  std::string bytes = LittleEndian(values);
  for (auto at = bytes.begin(); at != bytes.end(); at += sizeof(T)) {
    std::reverse(at, at + sizeof(T));
  }
  return bytes;
}

inline std::string NpyHeader(const std::string& dictionary, char version = 1) {
  const std::string length = LittleEndian<uint32_t>({static_cast<uint32_t>(dictionary.size())});
  return std::string("\x93NUMPY") + version + '\0' + length.substr(0, version == 1 ? 2 : 4) +
         dictionary;
}

inline std::string Npy(const std::string& type, const std::string& shape, const std::string& data,
                       bool fortran_order = false) {
  return NpyHeader("{'descr': '" + type + "', 'fortran_order': " +
                   (fortran_order ? "True" : "False") + ", 'shape': " + shape + ", }   \n") +
         data;
}

// .fvecs for floats, .bvecs for bytes.
template <typename T>
std::string Vecs(int32_t dimension, const std::vector<T>& values) {
  std::string bytes;
  for (auto at = values.begin(); at != values.end(); at += dimension) {
    bytes += LittleEndian<int32_t>({dimension}) + LittleEndian(std::vector<T>(at, at + dimension));
  }
  return bytes;
}

inline std::string Idx(char type, const std::vector<uint32_t>& shape, const std::string& data) {
  return std::string{0, 0, type, static_cast<char>(shape.size())} + BigEndian(shape) + data;
}

// Returns `path`.
inline std::string WriteFile(const std::filesystem::path& path, const std::string& bytes) {
  std::ofstream(path, std::ios::binary) << bytes;
  return path;
}

inline std::string ReadFile(const std::filesystem::path& path) {
  std::string bytes(std::filesystem::file_size(path), '\0');
  std::ifstream(path, std::ios::binary).read(bytes.data(), std::ssize(bytes));
  return bytes;
}

}  // namespace svgdb::testing
