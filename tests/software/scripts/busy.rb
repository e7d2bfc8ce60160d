# Threads, fibers, a compacting collection, a signal, a timeout and a fork, all over strings that live in malloc.
require "digest"
require "json"
require "timeout"
require "zlib"

def work(seed)
  random = Random.new(seed)
  records = Enumerator.new { |out| loop { out << { "id" => random.rand(10**30), "text" => "x" * random.rand(2000) } } }
  kept = Array.new(300)
  3000.times { kept[random.rand(kept.size)] = JSON.parse(JSON.generate(records.next)) }
  Digest::SHA256.hexdigest(Zlib.inflate(Zlib.deflate(Marshal.dump(kept.map(&:inspect)))).scan(/\d+|x+/).join(","))
end

signals = Queue.new
trap("USR1") { signals << "signalled" }
threads = Array.new(3) { |seed| Thread.new { work(seed) } }
Process.kill("USR1", Process.pid)
puts signals.pop
begin
  Timeout.timeout(0.05) { sleep }
rescue Timeout::Error
  puts "timed out"
end
puts threads.map(&:value)
GC.compact
$stdout.flush
Process.wait(fork { puts work(7) })
puts $?.exitstatus, work(8)
