// A SoapySDR driver for tests. It has no radio: it passes every call on to device.py, through the
// socket that STANDIN_AIR names. A message is words, a zero byte, and then any samples.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <iterator>
#include <map>
#include <mutex>
#include <sstream>
#include <stdexcept>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using std::string;
using Words = std::vector<string>;

constexpr size_t MTU = 4096, SAMPLE_BYTES = 8, MESSAGE_BYTES = 4 * MTU * SAMPLE_BYTES + 1024;

struct Reply {
    Words words;
    string samples;
    double number(size_t index = 0) const { return std::stod(words.at(index)); }
    long long whole(size_t index = 0) const { return std::stoll(words.at(index)); }
};

// One connection to the air. Each call that may wait has its own, so that it holds up no other.
class Line {
public:
    explicit Line(const string& radio) : radio(radio), buffer(MESSAGE_BYTES, 0)
    {
        const char* path = getenv("STANDIN_AIR");
        sockaddr_un address{AF_UNIX, {}};
        strncpy(address.sun_path, path ? path : "", sizeof address.sun_path - 1);
        if (connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address))
            throw std::runtime_error("the stand-in finds no air");
    }
    ~Line() { close(socket_); }

    template <class... Values> Reply ask(const Values&... values) { return carry("", values...); }

    template <class... Values> Reply carry(const string& samples, const Values&... values)
    {
        std::ostringstream text;
        text.precision(17);
        text << radio;
        ((text << ' ' << values), ...);
        const string request = text.str() + '\0' + samples;
        std::lock_guard<std::mutex> lock(mutex);
        ssize_t size = send(socket_, request.data(), request.size(), MSG_NOSIGNAL);
        if (size > 0)
            do size = recv(socket_, buffer.data(), buffer.size(), 0);
            while (size < 0 && errno == EINTR);
        if (size <= 0) _exit(70); // The test is over, and nothing of it may stay behind.
        const string head = buffer.c_str();
        if (head[0] == '!') throw std::runtime_error(head.substr(1));
        std::istringstream words(head);
        return {{std::istream_iterator<string>(words), {}},
                buffer.substr(head.size() + 1, size - head.size() - 1)};
    }

private:
    const int socket_ = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    string radio, buffer;
    std::mutex mutex;
};

struct Stream {
    int direction;
    size_t channels;
    unsigned mask;
    Line samples, status;
};

Stream& of(SoapySDR::Stream* stream) { return *reinterpret_cast<Stream*>(stream); }

class StandIn : public SoapySDR::Device {
public:
    explicit StandIn(const Kwargs& args) : radio(args.at("serial")), air(radio)
    {
        air.ask("open", args.count("master_clock_rate") ? args.at("master_clock_rate") : "0");
    }

    string getDriverKey() const override { return "standin"; }
    string getHardwareKey() const override { return air.ask("model").words.at(0); }
    Kwargs getHardwareInfo() const override { return {{"serial", radio}}; }
    size_t getNumChannels(int) const override { return known("channels"); }
    bool getFullDuplex(int, size_t) const override { return true; }

    Words listAntennas(int way, size_t) const override { return air.ask("ports", way).words; }
    void setAntenna(int way, size_t channel, const string& name) override
    {
        air.ask("set_port", way, channel, name);
    }

    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int, size_t channel, bool on) override { air.ask("set_agc", channel, on); }
    Words listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int, size_t, const string&) const override { return {0, 100, 0.25}; }
    void setGain(int way, size_t channel, const string&, double gain) override
    {
        change("set_gain", way, channel, gain);
    }
    double getGain(int way, size_t channel, const string&) const override
    {
        return known("gain", way, channel);
    }

    Words listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const string& part) const override
    {
        return {part == "RF" ? Range(1e6, 8e9) : Range(0, 0)};
    }
    void setFrequency(int way, size_t channel, const string& part, double hz,
                      const Kwargs&) override
    {
        if (part == "RF") change("tune", way, channel, hz);
    }
    double getFrequency(int way, size_t channel, const string& part) const override
    {
        return part == "RF" ? known("frequency", way, channel) : 0;
    }

    RangeList getSampleRateRange(int, size_t) const override { return {Range(1e3, 250e6)}; }
    void setSampleRate(int way, size_t, double rate) override { change("set_rate", way, rate); }
    double getSampleRate(int way, size_t) const override { return known("rate", way); }
    RangeList getBandwidthRange(int, size_t) const override { return {Range(1e3, 250e6)}; }
    double getBandwidth(int, size_t) const override { return 250e6; }

    Words listClockSources() const override { return air.ask("sources").words; }
    Words listTimeSources() const override { return listClockSources(); }
    Words listSensors() const override { return {"ref_locked"}; }
    string readSensor(const string&) const override { return "true"; }
    SoapySDR::ArgInfo getSensorInfo(const string& key) const override
    {
        SoapySDR::ArgInfo info;
        info.key = info.name = key;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }

    bool hasHardwareTime(const string& what) const override
    {
        return what.empty() && air.ask("has_time").whole();
    }
    long long getHardwareTime(const string&) const override { return air.ask("time").whole(); }
    void setHardwareTime(long long ns, const string& what) override
    {
        air.ask(what == "CMD" ? "set_command_time" : "set_time", ns);
    }

    Words getStreamFormats(int, size_t) const override { return {"CF32"}; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return MTU; }
    SoapySDR::Stream* setupStream(
        int way, const string& format, const std::vector<size_t>& channels,
        const Kwargs& args) override
    {
        if (format != "CF32") throw std::runtime_error("the stand-in streams only CF32");
        unsigned mask = 0;
        for (size_t channel : channels) mask |= 1u << channel;
        air.ask("setup", way, mask, args.count("meta") ? args.at("meta") : "auto");
        return reinterpret_cast<SoapySDR::Stream*>(
            new Stream{way, channels.size(), mask, Line(radio), Line(radio)});
    }
    void closeStream(SoapySDR::Stream* stream) override { delete &of(stream); }
    int activateStream(SoapySDR::Stream* stream, int flags, long long ns, size_t) override
    {
        return air.ask("start", of(stream).direction, flags, ns).whole();
    }
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override
    {
        return air.ask("stop", of(stream).direction).whole();
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t count, int& flags,
                   long long& ns, long wait_us) override
    {
        const size_t channels = of(stream).channels;
        const Reply reply = of(stream).samples.ask("read", wait_us, channels, std::min(count, MTU));
        const size_t bytes = reply.samples.size() / channels;
        for (size_t channel = 0; channel < channels; channel++)
            memcpy(buffers[channel], reply.samples.data() + channel * bytes, bytes);
        flags = reply.whole(1), ns = reply.whole(2);
        return reply.whole();
    }

    int writeStream(SoapySDR::Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long ns, long) override
    {
        if (count > MTU) count = MTU, flags &= ~SOAPY_SDR_END_BURST;
        const size_t bytes = count * SAMPLE_BYTES;
        string samples;
        // gr-uhd ends a stream with no buffers at all, for which uhd-soapysdr claims one sample.
        for (size_t channel = 0; channel < of(stream).channels; channel++)
            samples += buffers[channel] ? string(static_cast<const char*>(buffers[channel]), bytes)
                                        : string(bytes, 0);
        return of(stream).samples.carry(samples, "write", of(stream).mask, flags, ns).whole();
    }

    int readStreamStatus(SoapySDR::Stream* stream, size_t& channels, int& flags, long long& ns,
                         long wait_us) override
    {
        const Reply reply = of(stream).status.ask("status", wait_us, of(stream).mask);
        flags = reply.whole(1), ns = reply.whole(2), channels = reply.whole(3);
        return reply.whole();
    }

private:
    // UHD answers from what the host knows, and our blocks ask it in every frame.
    template <class... Indices> double known(const string& word, Indices... indices) const
    {
        std::lock_guard<std::mutex> lock(mutex);
        const string key = (word + ... + std::to_string(indices));
        if (!answers.count(key)) answers[key] = air.ask(word, indices...).number();
        return answers[key];
    }

    template <class... Values> void change(const Values&... values)
    {
        std::lock_guard<std::mutex> lock(mutex);
        answers.clear();
        air.ask(values...);
    }

    string radio;
    mutable Line air;
    mutable std::map<string, double> answers;
    mutable std::mutex mutex;
};

SoapySDR::KwargsList find(const Kwargs& args)
{
    if (!args.count("serial")) return {};
    const Words model = Line(args.at("serial")).ask("model").words;
    if (model.empty()) return {};
    return {{{"serial", args.at("serial")}, {"product", model[0]}}};
}

SoapySDR::Device* make(const Kwargs& args) { return new StandIn(args); }

const SoapySDR::Registry registered("standin", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
