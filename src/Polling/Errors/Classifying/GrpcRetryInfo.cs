using System.Buffers.Text;
using System.Text;

namespace Polling;

/// <summary>Reads Google's <c>RetryInfo</c> from gRPC's trailers, with just enough of Protocol Buffers.</summary>
internal static class GrpcRetryInfo
{
    public const string TypeName = "google.rpc.RetryInfo";

    // Field numbers: of google.rpc.Status, of Any, of RetryInfo and of Duration.
    private const int Details = 3;
    private const int TypeUrl = 1;
    private const int Value = 2;
    private const int RetryDelay = 1;
    private const int Seconds = 1;
    private const int Nanos = 2;

    /// <summary>The delay among the status's details, or in the separate trailer that some services send.</summary>
    public static TimeSpan? DelayIn(ReplyHeaders trailers)
    {
        try
        {
            return FieldsOf(Decode(trailers.Get("grpc-status-details-bin")))
                .Where(field => field.Number == Details && IsRetryInfo(field.Bytes))
                .Select(detail => Find(detail.Bytes, Value).Bytes)
                .Append(Decode(trailers.Get("google.rpc.retryinfo-bin")))
                .Max(DelayOf);
        }
        catch (Exception error) when (error is IOException or FormatException)
        {
            return null;
        }
    }

    private static byte[] Decode(string? text) =>
        text is not null && Base64.IsValid(text) ? Convert.FromBase64String(text) : [];

    private static bool IsRetryInfo(byte[] any) =>
        Encoding.UTF8.GetString(Find(any, TypeUrl).Bytes).EndsWith(TypeName, StringComparison.Ordinal);

    private static TimeSpan? DelayOf(byte[] retryInfo)
    {
        byte[] duration = Find(retryInfo, RetryDelay).Bytes;
        return WaitText.FromSeconds(Find(duration, Seconds).Integer + (Find(duration, Nanos).Integer / 1e9));
    }

    private static Field Find(byte[] message, int number) =>
        FieldsOf(message).LastOrDefault(field => field.Number == number, new(number, 0, []));

    // These messages have only integers (wire type 0) and fields with a length (wire type 2).
    private static IEnumerable<Field> FieldsOf(byte[] message)
    {
        using var stream = new MemoryStream(message);
        using var reader = new BinaryReader(stream);
        while (stream.Position < stream.Length)
        {
            long tag = reader.Read7BitEncodedInt64();
            long integer = reader.Read7BitEncodedInt64();
            bool fits = integer >= 0 && integer <= stream.Length - stream.Position;
            yield return (tag & 7) switch
            {
                0 => new(tag >> 3, integer, []),
                2 when fits => new(tag >> 3, 0, reader.ReadBytes((int)integer)),
                _ => throw new FormatException(),
            };
        }
    }

    private readonly record struct Field(long Number, long Integer, byte[] Bytes);
}
