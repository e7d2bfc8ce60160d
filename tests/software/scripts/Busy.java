// Compiled code, null checks and overflows that arrive as SIGSEGV, and native memory that only Java objects point to.
import java.nio.ByteBuffer;
import java.util.*;
import java.util.concurrent.*;
import java.util.zip.*;

public class Busy {
  static int descend(int depth) {
    return descend(depth + 1) + 1;
  }

  static long work(int seed) throws Exception {
    Random random = new Random(seed);
    ByteBuffer[] kept = new ByteBuffer[200];
    CRC32 sum = new CRC32();
    for (int i = 0; i < 400; i++) {
      byte[] text = Long.toString(random.nextLong()).repeat(300).getBytes();
      Deflater deflater = new Deflater();
      deflater.setInput(text);
      deflater.finish();
      ByteBuffer packed = ByteBuffer.allocateDirect(text.length);
      deflater.deflate(packed);
      kept[random.nextInt(kept.length)] = packed.flip();
      try {
        sum.update(kept[random.nextInt(kept.length)].duplicate());
        if (i % 100 == 0) descend(0);
      } catch (NullPointerException | StackOverflowError expected) {
        sum.update(i);
      }
      if (i % 150 == 0) System.gc();
    }
    return sum.getValue();
  }

  public static void main(String[] arguments) throws Exception {
    ExecutorService pool = Executors.newFixedThreadPool(3);
    List<Future<Long>> sums = new ArrayList<>();
    for (int seed : new int[] {1, 2, 3}) sums.add(pool.submit(() -> work(seed)));
    for (Future<Long> sum : sums) System.out.println(sum.get());
    pool.shutdown();
    System.out.println(new ProcessBuilder("sh", "-c", "exit 3").start().waitFor());
  }
}
