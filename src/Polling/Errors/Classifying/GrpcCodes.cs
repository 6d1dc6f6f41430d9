namespace Polling;

/// <summary>gRPC's status codes, each read as the HTTP status that it stands for.</summary>
internal static class GrpcCodes
{
    /// <summary>The name of the exception's code, if it has one.</summary>
    public static string? Of(Exception error) =>
        Members.Property(error, "StatusCode") is Enum code && code.GetType().FullName == "Grpc.Core.StatusCode"
            ? code.ToString()
            : null;

    public static Diagnosis Diagnose(string code, Exception error, ErrorReply reply, TimeProvider clock)
    {
        Diagnosis diagnosis = code switch
        {
            "ResourceExhausted" when IsAboutSize(error) => new Diagnosis { MayHaveTakenEffect = true },
            "ResourceExhausted" => reply.Diagnose(429, clock),
            "Unavailable" => reply.Diagnose(503, clock),
            "DeadlineExceeded" or "Cancelled" => reply.Diagnose(504, clock),
            "Internal" or "Unknown" => reply.Diagnose(500, clock),
            "Unauthenticated" => reply.Diagnose(401, clock),
            "DataLoss" => new Diagnosis { MayHaveTakenEffect = true },
            _ => default,
        };
        return diagnosis with { Got = code };
    }

    // gRPC also uses ResourceExhausted for a reply that is too large. By then the work has been created, and a retry
    // would fail in the same way.
    private static bool IsAboutSize(Exception error) =>
        Wording.MessageOf(error) is var message
        && (message.Contains("maximum configured message size", StringComparison.Ordinal)
            || message.Contains("larger than max", StringComparison.Ordinal));
}
